-- Which queued job runs next. Tenants take turns within a priority, and each tenant's jobs run in order.

local function is_queued(job) return job and job.status == 'queued' end

-- A release from before tenants knows only the whole queue. Its jobs join their tenant's as they reach the front.
local function adopt_oldest(priority)
    local place = redis.call('ZRANGE', queue_key(priority), 0, 0)[1]
    if not place then return end
    local job = load_and_index(id_at(place))
    if is_queued(job) then return enqueue(job) end
    redis.call('ZREM', queue_key(priority), place)
    return adopt_oldest(priority)
end

-- This drops the jobs before it that such a release has ended, which would count towards the quota.
local function first_job(priority, owner)
    local place = redis.call('ZRANGE', tenant_queue_key(priority, owner), 0, 0)[1]
    local job = place and load_and_index(id_at(place))
    if is_queued(job) then return job end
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
    adopt_oldest(priority)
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
