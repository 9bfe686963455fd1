-- Periodic maintenance. Each call does a bounded amount, since Redis does nothing else meanwhile.

local BATCH = 500
local LONGEST_GAP_MS = 3000
-- The mark lapses, since an older gateway may still be adding records.
local INDEXED, INDEXED_FOR_S = 'fran:filed', 3600

local function due(key) return redis.call('ZRANGEBYSCORE', key, '-inf', '(' .. now, 'LIMIT', 0, BATCH) end

local function requeue_expired_leases()
    local lost = {}
    for _, id in ipairs(due(LEASES)) do
        redis.call('ZREM', LEASES, id)
        local job = load_and_index(id)
        if job and job.status == 'running' then
            lose(job)
            table.insert(lost, {id, job.status})
        end
    end
    return lost
end

-- Returns how many it has looked at.
local function expire_late_jobs()
    local late = due(MUST_START)
    for _, id in ipairs(late) do
        redis.call('ZREM', MUST_START, id)
        local job = load_and_index(id)
        if job then expire_if_late(job) end
    end
    return #late
end

-- Takes and returns the sweeper's state: when it last ran, since when it has run without a gap, and its SCAN cursor.
function operations.sweep(last, since, cursor)
    allow_writes_when_full()
    if now - last > LONGEST_GAP_MS then since, cursor = now, '0' end
    -- While Redis was away nobody could renew a lease, so their holders get a whole lease period to come back.
    local lost = now - since > LEASE_MS and requeue_expired_leases() or {}
    local late, expired = expire_late_jobs(), due(EXPIRING)
    for _, entry in ipairs(expired) do remove_from_indexes(entry) end

    if redis.call('EXISTS', INDEXED) == 0 then  -- there may be records of format 1
        local found = redis.call('SCAN', cursor, 'MATCH', job_key('*'), 'COUNT', BATCH)
        for _, key in ipairs(found[2]) do load_and_index(string.sub(key, #JOB_PREFIX + 1)) end
        cursor = found[1]
        if cursor == '0' then redis.call('SET', INDEXED, 1, 'EX', INDEXED_FOR_S) end
    else
        cursor = '0'
    end
    for _, priority in ipairs(PRIORITIES) do
        add_messages(priority, BATCH)
        for _, owner in ipairs(redis.call('ZRANGE', turns_key(priority), 0, BATCH)) do first_job(priority, owner) end
    end
    return {{now, since, cursor}, (late == BATCH or #expired == BATCH or cursor ~= '0') and 1 or 0, lost}
end
