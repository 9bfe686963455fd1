-- What a caller can do. Each sees only the jobs of its owner, which is empty where there are no keys.

-- A fingerprint is one or more hashes, with spaces between them. Two match if they have a hash in common.
local function fingerprints_match(one, other)
    for hash in string.gmatch(one, '%x+') do
        if string.find(other, hash, 1, true) then return true end
    end
    return false
end

-- The answer for a job that isn't to be stored, or false.
local function refusal(owner, key, fingerprint, priority, most_queued, quota)
    local existing = key ~= '' and redis.call('GET', idempotency_key(owner, key))
    local its_fingerprint = existing and redis.call('HGET', job_key(existing), 'fingerprint')
    if its_fingerprint then
        return {fingerprints_match(its_fingerprint, fingerprint) and 'repeated' or 'key_reused', existing}
    end
    if quota ~= '' and redis.call('ZCARD', tenant_queue_key(priority, owner)) >= tonumber(quota) then
        return {'over_quota', ''}
    end
    return redis.call('ZCARD', queue_key(priority)) >= tonumber(most_queued) and {'queue_full', ''}
end
operations.refusal = refusal

-- Fails as a new job would, but changes nothing.
function operations.try_to_write() redis.call('SET', NO_KEY, '', 'XX') end

function operations.store_piece(id, field, piece, kept_s)
    redis.call('HSET', job_key(id), field, piece)
    redis.call('EXPIRE', job_key(id), kept_s)
end

local function shown(id) return redis.call('HMGET', job_key(id), unpack(SUMMARY_FIELDS)) end

-- Goes on with the names and values to store. The later pieces of a long request are in the record already.
function operations.create(id, later_pieces, owner, key, fingerprint, priority, most_queued, quota, ...)
    -- The client sends a script again if the connection breaks, and it may have run.
    if load(id) then return {'created', id, shown(id)} end
    local refused = refusal(owner, key, fingerprint, priority, most_queued, quota)
    if refused then return refused end
    if redis.call('HLEN', job_key(id)) ~= tonumber(later_pieces) then
        return redis.error_reply('ERR it lost a part of the request')
    end
    local place = now_in_microseconds .. '-' .. id
    redis.call('HSET', job_key(id), 'status', 'queued', 'created_at', now, 'place', place, 'owner', owner, ...)
    redis.call('PERSIST', job_key(id))
    if key ~= '' then
        redis.call('HSET', job_key(id), 'key', key, 'fingerprint', fingerprint)
        redis.call('SET', idempotency_key(owner, key), id)
    end
    load_and_index(id)
    add_messages(priority, 1)
    increment('accepted', priority)
    increment('tenant', owner, 'accepted', priority)
    return {'created', id, shown(id)}
end

-- Returns the jobs, and the place to go on from if there are more.
function operations.list(owner, status, has_label, label, before, count)
    local key = index_key(owner, status, has_label == '1' and redis.sha1hex(label) or '')
    local places = redis.call('ZREVRANGEBYLEX', key, before == '' and '+' or '(' .. before, '-', 'LIMIT', 0, count + 1)
    local jobs = {}
    for index = 1, math.min(#places, count) do
        local values = shown(id_at(places[index]))
        if values[1] then table.insert(jobs, {id_at(places[index]), values}) end  -- or it has just expired
    end
    return {jobs, #places > tonumber(count) and places[tonumber(count)] or ''}
end

local function load_own(id, owner)
    allow_writes_when_full()
    local job = load_and_index(id)
    return job and job.owner == owner and job
end

function operations.expire_if_late(id, owner)
    local job = load_own(id, owner)
    return job and expire_if_late(job)
end

local function cancel_now(job)
    finish(job, 'cancelled')
    drop_spare_message(job.priority)
end

function operations.cancel(id, owner)
    local job = load_own(id, owner)
    if not job then return 0 end
    if job.status == 'queued' then cancel_now(job) end
    if job.status == 'running' then redis.call('HSET', job_key(id), 'is_cancelled', 1) end
    return 1
end

function operations.delete(id, owner)
    local job = load_own(id, owner)
    if not job then return 0 end
    if not has_ended(job) then cancel_now(job) end
    remove_from_all_sets(job)
    redis.call('UNLINK', job_key(id))
    if job.key then redis.call('DEL', idempotency_key(owner, job.key)) end
    return 1
end
