-- Celery's messages are tickets: each tells a process to claim the first job in a line, whichever that is by then.
-- So a lost one shows as a shortfall, a spare one does no harm, and a job that is put back keeps its place.

local tickets_made = 0

local function queue_key(priority) return QUEUE_PREFIX .. priority end

local function missing_tickets(priority)
    return redis.call('ZCARD', line_key(priority)) - redis.call('LLEN', queue_key(priority))
end

-- In version 2 of Celery's protocol. Written here, a job and its ticket are stored together or not at all.
local function add_tickets(priority, most)
    for _ = 1, math.min(missing_tickets(priority), most) do
        tickets_made = tickets_made + 1
        local id = 'ticket-' .. time[1] .. '-' .. time[2] .. '-' .. tickets_made
        redis.call('LPUSH', queue_key(priority), cjson.encode({
            body = '[[], {}, null]',
            ['content-type'] = 'application/json',
            ['content-encoding'] = 'utf-8',
            headers = {lang = 'py', task = TASK, id = id},
            properties = {delivery_tag = id, delivery_info = {exchange = '', routing_key = queue_key(priority)}},
        }))
    end
end

-- Never a message that came with a record of format 1: it may be the only sign of that job.
local function drop_spare_ticket(priority)
    if missing_tickets(priority) < 0 and string.find(redis.call('LINDEX', queue_key(priority), 0), '"ticket%-') then
        redis.call('LPOP', queue_key(priority))
    end
end
