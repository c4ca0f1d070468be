import socket

import pytest

from fpml.schemas import SchemaSet
from pricing.errors import InputError
from tests.fpml.messages import SWAP, after, with_value
from tests.support import EXAMPLES

XSD = '<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:a">{}</schema>'


@pytest.fixture(scope="module")
def schemas(reference):
    return SchemaSet(reference / "xsd")


def test_each_message_finds_its_own_schema(schemas, reference):
    folders = [reference / "fpml" / name for name in ("cme-cleared-confirm", "fpml-5-13-examples")]
    for folder in (*folders, EXAMPLES / "primary"):
        files = list(folder.glob("*.xml"))
        assert files
        assert [fault for file in files for fault in schemas.faults(file.read_bytes())] == []


def test_index_conversion_is_the_only_event_added(schemas):
    def ended_by(event):
        xml = after(SWAP, "cme:originatingEvent", f"<cme:terminatingEvent>{event}</cme:terminatingEvent>")
        return with_value(xml, "cme:originatingEvent", event).encode()

    assert schemas.faults(ended_by("INDEX_CONVERSION")) == []
    assert len(schemas.faults(ended_by("CONVERSION"))) == 2


def test_faults_are_explained_by_line_and_path(schemas):
    xml = after(SWAP, "fixedRateSchedule", "\n\n<bonus/>").encode()
    (quick,), (explained,) = schemas.faults(xml), schemas.explain(xml)
    assert quick.startswith("line 3: Element 'bonus'")
    assert explained.startswith(
        "line 3: trade/swap/swapStream[1]/calculationPeriodAmount/calculation/bonus: "
    )


def test_what_cannot_be_checked_is_a_fault(schemas):
    assert "no schema for its namespace, urn:other" in schemas.faults(b'<a xmlns="urn:other"/>')[0]
    assert "not well-formed" in schemas.faults(b"<a")[0]


def test_a_folder_of_no_use_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        SchemaSet(tmp_path / "absent")
    with pytest.raises(InputError, match="holds no XML schema"):
        SchemaSet(tmp_path)
    (tmp_path / "a.xsd").write_text(XSD.format('<element name="a" type="nothing"/>'))
    with pytest.raises(InputError, match="not a usable schema"):
        SchemaSet(tmp_path).faults(b'<a xmlns="urn:a"/>')


def test_a_schema_is_never_fetched(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/b.xsd"
        (tmp_path / "a.xsd").write_text(XSD.format(f'<include schemaLocation="{address}"/>'))
        with pytest.raises(InputError, match=r"b\.xsd"):
            SchemaSet(tmp_path).faults(b'<a xmlns="urn:a"/>')
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
