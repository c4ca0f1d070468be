# From the project's root: docker build --file deploy/Dockerfile --tag swapover:0.1.0 .

FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/swapover \
 && /opt/swapover/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data swapover \
 && install --directory --owner swapover --group swapover /data
COPY --from=build /opt/swapover /opt/swapover
# A worker is one core's work. More workers share the partitions.
ENV PATH=/opt/swapover/bin:$PATH PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /data
EXPOSE 8080
ENTRYPOINT ["swapover"]
CMD ["--help"]
