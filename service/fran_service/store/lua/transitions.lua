-- The ways in which an attempt, or a whole job, comes to an end.

-- Takes the names and values to store. A job that was told to stop ends as cancelled, whatever became of its attempt.
local function finish(job, status, ...)
    local key = job_key(job.id)
    job.expires_at = now + job.kept_ms
    redis.call('HSET', key, 'finished_at', now, 'expires_at', job.expires_at, ...)
    redis.call('HDEL', key, 'progress')
    if job.is_cancelled then redis.call('HDEL', key, 'error') end
    set_status(job, job.is_cancelled and 'cancelled' or status)
    local added_bytes = 0
    for _, part in ipairs({...}) do added_bytes = added_bytes + string.len(part) end
    settle_charge(job, added_bytes)
    redis.call('PEXPIREAT', key, job.expires_at)
    if job.key then redis.call('PEXPIREAT', idempotency_key(job.owner, job.key), job.expires_at) end
    increment('ended', job.status, job.algorithm)
    increment('tenant', job.owner, 'ended', job.status)
end

-- Returns whether the job is too late to start, and so has failed.
local function expire_if_late(job)
    local is_late = job.status == 'queued' and start_by(job) and now > start_by(job)
    if is_late then
        finish(job, 'failed', 'error', EXPIRED_ERROR)
        drop_spare_message(job.priority)
    end
    return is_late
end

local function requeue(job)
    if job.is_cancelled then return finish(job, 'cancelled') end
    redis.call('HDEL', job_key(job.id), 'progress')
    set_status(job, 'queued')
    add_messages(job.priority, 1)
end

local function lose(job)
    increment('lost')
    if redis.call('HINCRBY', job_key(job.id), 'losses', 1) < MAX_LOSSES then return requeue(job) end
    finish(job, 'failed', 'error', LOST_ERROR)
end
