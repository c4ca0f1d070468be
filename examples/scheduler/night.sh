#!/bin/sh
# One approved close, as a scheduler runs it: night.sh DAY PREPARER APPROVER [flags of approve]
# It prints one JSON object. The exit status is 0, 1 if something needs attention, or 2 if nothing was booked.
day=$1 preparer=$2 approver=$3
shift 3

preview=$(swapover preview "$day" --json --by "$preparer")
if [ $? -gt 1 ]; then
    printf '%s\n' "$preview"
    exit 2
fi
number=$(printf '%s' "$preview" | python3 -c 'import json, sys; print(json.load(sys.stdin)["preview"])') || exit 2
exec swapover approve "$day" --preview "$number" --by "$approver" --wait --json "$@"
