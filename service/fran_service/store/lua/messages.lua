-- A Celery message names no job. It tells a process to claim the first job in a queue, whichever that is by then.
-- So a lost one shows as a shortfall, a spare one does no harm, and a requeued job keeps its position.

local messages_made = 0
-- Stored messages have this prefix, so it can't change.
local ID_PREFIX = 'ticket-'

local function celery_queue_key(priority) return QUEUE_PREFIX .. priority end

local function missing_messages(priority)
    return redis.call('ZCARD', queue_key(priority)) - redis.call('LLEN', celery_queue_key(priority))
end

local function add_messages(priority, most)
    for _ = 1, math.min(missing_messages(priority), most) do
        messages_made = messages_made + 1
        local id, queue = ID_PREFIX .. time[1] .. '-' .. time[2] .. '-' .. messages_made, celery_queue_key(priority)
        local message = string.gsub(CELERY_MESSAGE, '%$(%a+)', {id = id, queue = queue})
        redis.call('LPUSH', queue, message)
    end
end

-- Never a message that came with a record of format 1: it may be the only sign of that job.
local function drop_spare_message(priority)
    local key = celery_queue_key(priority)
    if missing_messages(priority) < 0 and string.find(redis.call('LINDEX', key, 0), '"' .. ID_PREFIX, 1, true) then
        redis.call('LPOP', key)
    end
end
