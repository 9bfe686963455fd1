-- What a caller can do. Each sees only the jobs of its owner, which is empty where there are no keys.

-- Fails as a new job would, but changes nothing.
local function try_to_write() redis.call('SET', NO_KEY, '', 'XX') end
operations.try_to_write = try_to_write

-- Each of the next two gives the answer for a job that isn't to be stored, or false.
-- A quota is a number of jobs, or 'share' for one that follows the room that is left, or empty for none.
local function refusal(owner, key, fingerprint, priority, most_queued, quota)
    local existing = key ~= '' and redis.call('GET', idempotency_key(owner, key))
    local its_fingerprint = existing and redis.call('HGET', job_key(existing), 'fingerprint')
    if its_fingerprint then return {its_fingerprint == fingerprint and 'repeated' or 'key_in_use', existing} end
    local room = most_queued - redis.call('ZCARD', queue_key(priority))
    local most_own = quota == 'share' and room > 0 and SHARE_OF_FREE * room or tonumber(quota)
    if most_own then
        local own = redis.call('ZCARD', tenant_queue_key(priority, owner))
        if own >= most_own then return {'over_quota', tonumber(quota) or own} end
    end
    return room <= 0 and {'queue_full'}
end

local function refusal_for_memory(owner, bytes)
    local lack = lack_of_memory(owner, bytes)
    if lack then try_to_write() end  -- A Redis that is full is no fault of this tenant's.
    return lack
end

-- Reserves the memory for a long request before its pieces come, so that several at once can't fill Redis.
function operations.admit_pieces(id, stored_bytes, decision_bytes, owner, ...)
    local bytes = stored_bytes + decision_bytes
    local refused = refusal(owner, ...) or refusal_for_memory(owner, bytes)
    if not refused then charge(charge_for(owner, 0, bytes, id)) end
    return refused
end

function operations.store_piece(id, field, piece, kept_s)
    redis.call('HSET', job_key(id), field, piece)
    redis.call('EXPIRE', job_key(id), kept_s)
end

local function shown(id) return redis.call('HMGET', job_key(id), unpack(SUMMARY_FIELDS)) end

-- Goes on with the names and values to store. The later pieces of a long request are in the record already.
function operations.create(
    id, later_pieces, stored_bytes, decision_bytes, owner, key, fingerprint, priority, most_queued, quota, ...
)
    -- The client sends a script again if the connection breaks, and it may have run.
    if load(id) then return {'created', shown(id)} end
    local bytes = stored_bytes + decision_bytes
    local is_admitted = later_pieces ~= '0' and refund(charge_for(owner, 0, bytes, id))
    local refused = refusal(owner, key, fingerprint, priority, most_queued, quota)
        or not is_admitted and refusal_for_memory(owner, bytes)
    if refused then return refused end
    if redis.call('HLEN', job_key(id)) ~= tonumber(later_pieces) then
        return redis.error_reply('ERR it lost a part of the request')
    end
    local place, entry = now_in_microseconds .. '-' .. id, charge_for(owner, stored_bytes, decision_bytes, id)
    redis.call('HSET', job_key(id), 'status', 'queued', 'created_at', now, 'place', place, 'owner', owner,
        'charge', entry, ...)
    charge(entry)
    redis.call('PERSIST', job_key(id))
    if key ~= '' then
        redis.call('HSET', job_key(id), 'key', key, 'fingerprint', fingerprint)
        redis.call('SET', idempotency_key(owner, key), id)
    end
    set_status(read(id), 'queued')
    add_messages(priority, 1)
    increment('accepted', priority)
    increment('tenant', owner, 'accepted', priority)
    return {'created', shown(id)}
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
    local job = load(id)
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
    if job.charge then refund(job.charge) end
    redis.call('UNLINK', job_key(id))
    if job.key then redis.call('DEL', idempotency_key(owner, job.key)) end
    return 1
end
