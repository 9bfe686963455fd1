-- What a worker can do. Only a job's latest attempt may change it, and only while it runs.

local WORKERS = 'fran:workers'

local function if_current_attempt(change)
    return function(id, attempt, ...)
        allow_writes_when_full()
        local job = load(id)
        if not job or job.status ~= 'running' or job.attempts ~= attempt then return 'gone' end
        change(job, ...)
        return job.status == 'running' and job.is_cancelled and 'cancelling' or job.status
    end
end

function operations.claim(priority)
    allow_writes_when_full()
    local job = next_job(priority)
    if not job then
        add_messages(priority, 1)  -- for a newer worker, if jobs are left
        return redis.call('EXISTS', queue_key(priority)) == 1 and 'newer'
    end
    if expire_if_late(job) then return false end  -- The next job has a message of its own.
    local key = job_key(job.id)
    local attempt = redis.call('HINCRBY', key, 'attempts', 1)
    if attempt == 1 then observe('wait', priority, math.max(now - job.created_at, 0) / 1000) end
    redis.call('HSET', key, 'started_at', now)
    set_status(job, 'running')
    return {job.id, attempt, unpack(redis.call('HMGET', key, 'time_limit_s', 'pieces', 'request'))}
end

-- Another owner's job is as good as unknown.
function operations.warm_start_decision(id, other_id)
    local job, other = load(id), load(other_id)
    return job and other and job.owner == other.owner and redis.call('HGET', job_key(other_id), 'decision')
end

operations.renew = if_current_attempt(function(job) redis.call('ZADD', LEASES, now + LEASE_MS, job.id) end)

operations.report = if_current_attempt(function(job, progress)
    if progress == '' then return end
    redis.call('HSET', job_key(job.id), 'progress', progress)
    announce(CHANGED_CHANNEL, job.id)
end)

operations.succeed = if_current_attempt(function(job, decision, solve_time_s, gap, served, unserved)
    finish(job, 'succeeded', 'decision', decision, 'format', FORMAT)
    observe('solve', job.algorithm, solve_time_s)
    if gap ~= '' then observe('gap', job.algorithm, gap) end
    add(served, 'served', 'jobs')
    add(unserved, 'unserved', 'jobs')
end)

operations.fail = if_current_attempt(function(job, cause) finish(job, 'failed', 'error', cause) end)
operations.release = if_current_attempt(requeue)
operations.lose = if_current_attempt(lose)

function operations.register(name, for_ms)
    redis.call('ZREMRANGEBYSCORE', WORKERS, '-inf', now)
    redis.call('ZADD', WORKERS, now + for_ms, name)
    redis.call('PEXPIRE', WORKERS, for_ms)
end

function operations.deregister(name) redis.call('ZREM', WORKERS, name) end
function operations.list_workers() return redis.call('ZRANGEBYSCORE', WORKERS, now, '+inf') end
