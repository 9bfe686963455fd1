-- A Celery message names no job. It tells a process to claim the first job in a queue, whichever that is by then.
-- So a lost one shows as a shortfall, a spare one does no harm, and a requeued job keeps its position.

local messages_made = 0

local function celery_queue_key(priority) return QUEUE_PREFIX .. priority end

local function missing_messages(priority)
    return redis.call('ZCARD', queue_key(priority)) - redis.call('LLEN', celery_queue_key(priority))
end

local function add_messages(priority, most)
    for _ = 1, math.min(missing_messages(priority), most) do
        messages_made = messages_made + 1
        local id, queue = 'ticket-' .. time[1] .. '-' .. time[2] .. '-' .. messages_made, celery_queue_key(priority)
        local message = string.gsub(CELERY_MESSAGE, '%$(%a+)', {id = id, queue = queue})
        redis.call('LPUSH', queue, message)
    end
end

local function drop_spare_message(priority)
    if missing_messages(priority) < 0 then redis.call('LPOP', celery_queue_key(priority)) end
end
