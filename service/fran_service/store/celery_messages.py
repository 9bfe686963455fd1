"""All that relies on Celery's internals: the message that its Redis transport expects, and the list that holds it.

lua/messages.lua writes these in place of Celery's send_task, so that a job and its message are stored together or not
at all, in one trip to Redis. tests/service/test_celery.py compares the two.
"""

import json

TASK = "fran.solve"
# A priority's queue has this prefix, and is the Redis list of the same name. New messages go to its left end.
QUEUE_PREFIX = "fran."

# In version 2 of Celery's protocol. $id is unique to the message, and $queue is its queue's name.
MESSAGE = json.dumps(
    {
        "body": "[[], {}, null]",
        "content-type": "application/json",
        "content-encoding": "utf-8",
        "headers": {"lang": "py", "task": TASK, "id": "$id"},
        "properties": {"delivery_tag": "$id", "delivery_info": {"exchange": "", "routing_key": "$queue"}},
    },
    separators=(",", ":"),
)
