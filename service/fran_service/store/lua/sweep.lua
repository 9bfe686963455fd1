-- Periodic maintenance. Each call does a bounded amount, since Redis does nothing else meanwhile.

local BATCH = 500
local LONGEST_GAP_MS = 3000

local function due(key) return redis.call('ZRANGEBYSCORE', key, '-inf', '(' .. now, 'LIMIT', 0, BATCH) end

local function requeue_expired_leases()
    local lost = {}
    for _, id in ipairs(due(LEASES)) do
        redis.call('ZREM', LEASES, id)
        local job = load(id)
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
        local job = load(id)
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
    local late, expired, charges = expire_late_jobs(), due(EXPIRING), due(CHARGES)
    for _, entry in ipairs(expired) do remove_from_indexes(entry) end
    for _, entry in ipairs(charges) do refund_if_gone(entry) end
    cursor = upgrade_records(cursor, BATCH)
    for _, priority in ipairs(PRIORITIES) do add_messages(priority, BATCH) end
    local has_more = math.max(late, #expired, #charges) == BATCH or cursor ~= '0'
    return {{now, since, cursor}, has_more and 1 or 0, lost}
end
