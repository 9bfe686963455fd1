-- What a worker can do. Only a job's latest attempt may change it, and only while it runs.

local WORKERS = 'fran:workers'

local function if_held(change)
    return function(id, attempt, ...)
        go_on_even_if_full()
        local job = load_and_file(id)
        if not job or job.status ~= 'running' or job.attempts ~= attempt then return 'gone' end
        change(job, ...)
        return job.status == 'running' and job.is_cancelled and 'cancelling' or job.status
    end
end

-- A message that came with a record of format 1 names its job, which nothing has filed yet.
function operations.claim(priority, named_id)
    go_on_even_if_full()
    if named_id ~= '' then load_and_file(named_id) end
    local job
    repeat
        local place = redis.call('ZPOPMIN', line_key(priority))[1]
        if not place then return false end
        job = load_and_file(id_at(place))
    until job and job.status == 'queued'
    local key = job_key(job.id)
    local attempt = redis.call('HINCRBY', key, 'attempts', 1)
    if attempt == 1 then observe('wait', priority, math.max(now - job.created_at, 0) / 1000) end
    redis.call('HSET', key, 'started_at', now)
    set_status(job, 'running')
    return {job.id, attempt, unpack(redis.call('HMGET', key, 'time_limit_s', 'pieces', 'request'))}
end

-- Another owner's job is as good as unknown.
function operations.earlier_decision(id, earlier_id)
    local job, earlier = load(id), load(earlier_id)
    return job and earlier and job.owner == earlier.owner and redis.call('HGET', job_key(earlier_id), 'decision')
end

operations.renew = if_held(function(job) redis.call('ZADD', LEASES, now + LEASE_MS, job.id) end)

operations.report = if_held(function(job, progress)
    if progress == '' then return end
    redis.call('HSET', job_key(job.id), 'progress', progress)
    redis.call('PUBLISH', CHANGED_CHANNEL, job.id)
end)

operations.succeed = if_held(function(job, decision, solve_time_s, gap)
    finish(job, 'succeeded', 'decision', decision, 'format', FORMAT)
    observe('solve', job.algorithm, solve_time_s)
    if gap ~= '' then observe('gap', job.algorithm, gap) end
end)

operations.fail = if_held(function(job, cause) finish(job, 'failed', 'error', cause) end)
operations.release = if_held(put_back)
operations.lose = if_held(lose)

function operations.announce(name, for_ms)
    redis.call('ZREMRANGEBYSCORE', WORKERS, '-inf', now)
    redis.call('ZADD', WORKERS, now + for_ms, name)
    redis.call('PEXPIRE', WORKERS, for_ms)
end

function operations.withdraw(name) redis.call('ZREM', WORKERS, name) end
function operations.list_workers() return redis.call('ZRANGEBYSCORE', WORKERS, now, '+inf') end
