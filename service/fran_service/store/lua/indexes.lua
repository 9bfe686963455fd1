-- The keys, and the sorted sets that index a job. Times are milliseconds on Redis's clock, which all processes share.

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local now_in_microseconds = string.format('%010d%06d', time[1], time[2])
local operations = {}

local LEASES, EXPIRING, MUST_START = 'fran:leases', 'fran:expiring', 'fran:must_start'
local NO_KEY = 'fran:nothing'  -- never exists
local FIELDS = {
    'status', 'priority', 'algorithm', 'attempts', 'label', 'owner', 'key', 'kept_ms', 'is_cancelled',
    'created_at', 'expires_at', 'place', 'filed_as', 'start_within_s', 'format', 'charge',
}

local function job_key(id) return JOB_PREFIX .. id end
local function queue_key(priority) return 'fran:line:' .. priority end
local function tenant_queue_key(priority, owner) return queue_key(priority) .. ':' .. owner end
local function turns_key(priority) return 'fran:turns:' .. priority end
local function idempotency_key(owner, key) return 'fran:key:' .. owner .. ':' .. key end
local function id_at(place) return string.sub(place, 18) end
local function has_ended(job) return job.status ~= 'queued' and job.status ~= 'running' end

-- The time by which a job must start, if it has one and has never started.
local function start_by(job)
    return job.start_within_s and job.attempts == '0' and job.created_at + math.ceil(1000 * job.start_within_s)
end

-- An empty status or label stands for any.
local function index_key(owner, status, label_hash)
    return 'fran:index:' .. owner .. ':' .. status .. ':' .. label_hash
end

local function index_keys(owner, status, label_hash)
    local keys = {index_key(owner, '', ''), index_key(owner, status, '')}
    if label_hash ~= '' then
        keys[3], keys[4] = index_key(owner, '', label_hash), index_key(owner, status, label_hash)
    end
    return keys
end

-- Redis refuses a script for lack of memory only until its first write. Accepted jobs must still run and end.
local function allow_writes_when_full() redis.call('DEL', NO_KEY) end

-- Redis undoes nothing of a script that fails, and a waiter also looks for itself. So news may be lost, but not fail.
local function announce(channel, id) redis.pcall('PUBLISH', channel, id) end

-- `place` is the job's member in the sorted sets, and sorts by age.
local function read(id)
    local job, values = {id = id}, redis.call('HMGET', job_key(id), unpack(FIELDS))
    for index, name in ipairs(FIELDS) do job[name] = values[index] end
    if not job.status then return nil end
    job.label_hash = job.label and redis.sha1hex(job.label) or ''
    return job
end

-- A tombstone holds all that is needed to take a job out of the indexes once its record is gone.
local function tombstone(job) return table.concat({job.owner, job.filed_as, job.label_hash, job.place}, ':') end

local function remove_from_indexes(entry)
    local owner, status, label_hash, place = string.match(entry, '^(.-):(.-):(.-):(.*)$')
    for _, key in ipairs(index_keys(owner, status, label_hash)) do redis.call('ZREM', key, place) end
    redis.call('ZREM', EXPIRING, entry)
end

-- A tenant's jobs sort by format first, so that those of a newer release hold up none that this one can read.
local function enqueue(job)
    redis.call('ZADD', queue_key(job.priority), 0, job.place)
    redis.call('ZADD', tenant_queue_key(job.priority, job.owner), job.format, job.place)
    redis.call('ZADD', turns_key(job.priority), 'NX', now_in_microseconds, job.owner)
end

local function dequeue(priority, owner, place)
    redis.call('ZREM', queue_key(priority), place)
    redis.call('ZREM', tenant_queue_key(priority, owner), place)
    if redis.call('EXISTS', tenant_queue_key(priority, owner)) == 0 then
        redis.call('ZREM', turns_key(priority), owner)
    end
end

local function remove_from_all_sets(job)
    if not job.filed_as then return end
    remove_from_indexes(tombstone(job))
    if job.filed_as == 'queued' then dequeue(job.priority, job.owner, job.place) end
    redis.call('ZREM', LEASES, job.id)
    if job.start_within_s then redis.call('ZREM', MUST_START, job.id) end
end

-- The field `filed_as` is the status under which the job is indexed.
local function set_status(job, status)
    remove_from_all_sets(job)
    if status == 'running' or job.filed_as == 'running' then  -- Its tenant has had a turn.
        redis.call('ZADD', turns_key(job.priority), 'XX', now_in_microseconds, job.owner)
    end
    job.status, job.filed_as = status, status
    redis.call('HSET', job_key(job.id), 'status', status, 'filed_as', status, 'place', job.place)
    for _, key in ipairs(index_keys(job.owner, status, job.label_hash)) do redis.call('ZADD', key, 0, job.place) end
    if status == 'queued' then
        enqueue(job)
        if start_by(job) then redis.call('ZADD', MUST_START, start_by(job), job.id) end
    elseif status == 'running' then
        redis.call('ZADD', LEASES, now + LEASE_MS, job.id)
    else
        redis.call('ZADD', EXPIRING, job.expires_at, tombstone(job))
    end
    announce(has_ended(job) and ENDED_CHANNEL or CHANGED_CHANNEL, job.id)
end
