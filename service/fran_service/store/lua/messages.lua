-- A Celery message names no job. It tells a process to claim the first job in a queue, whichever that is by then.
-- So a lost one shows as a shortfall, a spare one does no harm, and a requeued job keeps its position.

local messages_made = 0
-- Stored messages have this prefix, so it can't change.
local ID_PREFIX = 'ticket-'

local function celery_queue_key(priority) return QUEUE_PREFIX .. priority end

local function missing_messages(priority)
    return redis.call('ZCARD', queue_key(priority)) - redis.call('LLEN', celery_queue_key(priority))
end

-- In version 2 of Celery's protocol. Written here, a job and its message are stored together or not at all.
local function add_messages(priority, most)
    for _ = 1, math.min(missing_messages(priority), most) do
        messages_made = messages_made + 1
        local id = ID_PREFIX .. time[1] .. '-' .. time[2] .. '-' .. messages_made
        redis.call('LPUSH', celery_queue_key(priority), cjson.encode({
            body = '[[], {}, null]',
            ['content-type'] = 'application/json',
            ['content-encoding'] = 'utf-8',
            headers = {lang = 'py', task = TASK, id = id},
            properties = {delivery_tag = id, delivery_info = {exchange = '', routing_key = celery_queue_key(priority)}},
        }))
    end
end

-- Never a message that came with a record of format 1: it may be the only sign of that job.
local function drop_spare_message(priority)
    local key = celery_queue_key(priority)
    if missing_messages(priority) < 0 and string.find(redis.call('LINDEX', key, 0), '"' .. ID_PREFIX, 1, true) then
        redis.call('LPOP', key)
    end
end
