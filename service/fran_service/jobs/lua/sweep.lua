-- What nobody else is left to do. Each call does a bounded amount, since Redis does nothing else meanwhile.

local BATCH = 500
local LONGEST_GAP_MS = 3000
-- The mark lapses, since an older gateway may still be adding records.
local FILED, FILED_FOR_S = 'fran:filed', 3600

local function due(key) return redis.call('ZRANGEBYSCORE', key, '-inf', '(' .. now, 'LIMIT', 0, BATCH) end

local function take_back_lapsed()
    local lost = {}
    for _, id in ipairs(due(LEASES)) do
        redis.call('ZREM', LEASES, id)
        local job = load_and_file(id)
        if job and job.status == 'running' then
            lose(job)
            table.insert(lost, {id, job.status})
        end
    end
    return lost
end

-- Takes and returns the sweeper's memory: when it last came, since when it has come without a gap, and its SCAN cursor.
function operations.sweep(last, since, cursor)
    go_on_even_if_full()
    if now - last > LONGEST_GAP_MS then since, cursor = now, '0' end
    -- While Redis was away nobody could renew a lease, so their holders get a whole term to come back.
    local lost = now - since > LEASE_MS and take_back_lapsed() or {}
    local expired = due(EXPIRING)
    for _, words in ipairs(expired) do unindex(words) end

    if redis.call('EXISTS', FILED) == 0 then  -- there may be records of format 1
        local found = redis.call('SCAN', cursor, 'MATCH', job_key('*'), 'COUNT', BATCH)
        for _, key in ipairs(found[2]) do load_and_file(string.sub(key, #JOB_PREFIX + 1)) end
        cursor = found[1]
        if cursor == '0' then redis.call('SET', FILED, 1, 'EX', FILED_FOR_S) end
    else
        cursor = '0'
    end
    for _, priority in ipairs(PRIORITIES) do add_tickets(priority, BATCH) end
    return {{now, since, cursor}, (#expired == BATCH or cursor ~= '0') and 1 or 0, lost}
end
