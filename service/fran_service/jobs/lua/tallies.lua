-- The figures behind /metrics. They are kept here, so that every gateway reports the whole service.

local TALLIES = 'fran:tallies'

local function tally(...) redis.call('HINCRBY', TALLIES, table.concat({...}, ':'), 1) end

local function observe(histogram, label, value)
    local bucket = '+Inf'
    for _, bound in ipairs(BUCKETS[histogram]) do
        if tonumber(value) <= tonumber(bound) then
            bucket = bound
            break
        end
    end
    tally(histogram, label, bucket)
    redis.call('HINCRBYFLOAT', TALLIES, histogram .. ':' .. label .. ':sum', value)
end

function operations.read_tallies()
    local queued = {}
    for index, priority in ipairs(PRIORITIES) do queued[index] = redis.call('ZCARD', line_key(priority)) end
    return {queued, redis.call('ZCARD', LEASES), redis.call('HGETALL', TALLIES)}
end
