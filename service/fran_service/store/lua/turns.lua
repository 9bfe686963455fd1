-- Which queued job runs next. Tenants take turns within a priority, and each tenant's jobs run in order.

-- This drops any jobs before it whose records have gone, as they do from a Redis that evicts.
local function first_job(priority, owner)
    local place = redis.call('ZRANGE', tenant_queue_key(priority, owner), 0, 0)[1]
    local job = place and load(id_at(place))
    if job and job.status == 'queued' then return job end
    dequeue(priority, owner, place or '')
    if place then return first_job(priority, owner) end
end

local function count_running(priority, owner)
    local count = 0
    for _, place in ipairs(redis.call('ZRANGE', index_key(owner, 'running', ''), 0, -1)) do
        if redis.call('HGET', job_key(id_at(place)), 'priority') == priority then count = count + 1 end
    end
    return count
end

-- That of the tenant with the fewest running jobs, and among those of the one that has waited longest for its turn.
local function next_job(priority)
    local owners, chosen, fewest = redis.call('ZRANGE', turns_key(priority), 0, -1), nil, math.huge
    for _, owner in ipairs(owners) do
        local job = first_job(priority, owner)
        if job and tonumber(job.format) <= FORMAT then
            local running = #owners > 1 and count_running(priority, owner) or 0
            if running == 0 then return job end
            if running < fewest then chosen, fewest = job, running end
        end
    end
    return chosen
end
