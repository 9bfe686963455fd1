-- The figures behind /metrics. They are kept here, so that every gateway reports the whole service.

local METRICS = 'fran:tallies'

local function add(amount, ...) redis.call('HINCRBY', METRICS, table.concat({...}, ':'), amount) end
local function increment(...) add(1, ...) end

local function observe(histogram, label, value)
    local bucket = '+Inf'
    for _, bound in ipairs(BUCKETS[histogram]) do
        if tonumber(value) <= tonumber(bound) then
            bucket = bound
            break
        end
    end
    increment(histogram, label, bucket)
    redis.call('HINCRBYFLOAT', METRICS, histogram .. ':' .. label .. ':sum', value)
end

-- Takes the amounts by their names, as JSON. A gateway that got no reply sends the same batch again.
function operations.add_metrics(gateway, batch, amounts)
    allow_writes_when_full()
    if redis.call('SET', 'fran:added:' .. gateway, batch, 'GET', 'EX', 3600) == batch then return end
    for name, amount in pairs(cjson.decode(amounts)) do redis.call('HINCRBYFLOAT', METRICS, name, amount) end
end

-- Takes the owners whose own queues and memory are to be counted.
function operations.read_metrics(owners)
    local queued, held = {}, {}
    for owner in string.gmatch(owners, '%x+') do table.insert(held, held_by(owner)) end
    for _, priority in ipairs(PRIORITIES) do
        local counts = {redis.call('ZCARD', queue_key(priority))}
        for owner in string.gmatch(owners, '%x+') do
            table.insert(counts, redis.call('ZCARD', tenant_queue_key(priority, owner)))
        end
        table.insert(queued, counts)
    end
    return {queued, redis.call('ZCARD', LEASES), redis.call('HGETALL', METRICS), {memory_of_redis()}, held}
end
