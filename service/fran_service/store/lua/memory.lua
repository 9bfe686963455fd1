-- Each tenant's use of Redis's memory. A tenant may hold a multiple of what is still free, so the one that holds most is
-- refused first, and some is always left for the others.

local HELD, CHARGES = 'fran:held', 'fran:charges'
local RESERVED = 'reserved'  -- in HELD: the part of all charges that is not in Redis yet
local LOOK_AGAIN_MS = 60000

-- The bytes in use, and their limit: maxmemory, or else the machine's memory. That is 0 if Redis tells neither.
local function memory_of_redis()
    local info = redis.call('INFO', 'memory')
    local function bytes(name) return tonumber(string.match(info, '\n' .. name .. ':(%d+)')) or 0 end
    local limit = bytes('maxmemory')
    return bytes('used_memory') - bytes('mem_not_counted_for_evict'), limit > 0 and limit or bytes('total_system_memory')
end

local function held_by(owner) return tonumber(redis.call('HGET', HELD, owner)) or 0 end

-- The answer for a job that would take its tenant past its share, or false.
local function lack_of_memory(owner, bytes)
    local held, used, limit = held_by(owner), memory_of_redis()
    if limit == 0 or held + bytes <= SHARE_OF_FREE * (limit - used - held_by(RESERVED) - bytes) then return false end
    return bytes > SHARE_OF_FREE * (limit - bytes) and {'too_large', bytes} or {'over_memory', held, bytes}
end

-- A charge holds all that is needed to refund it once its record is gone.
local function charge_for(owner, stored, reserved, id) return table.concat({owner, stored, reserved, id}, ':') end
local function parts_of(entry) return string.match(entry, '^(.-):(%d+):(%d+):(.*)$') end

local function count_charge(entry, sign)
    local owner, stored, reserved = parts_of(entry)
    for name, bytes in pairs({[owner] = stored + reserved, [RESERVED] = tonumber(reserved)}) do
        if bytes > 0 and redis.call('HINCRBY', HELD, name, sign * bytes) == 0 then redis.call('HDEL', HELD, name) end
    end
end

-- Its score is when to see whether its record has gone.
local function charge(entry, expires_at)
    if redis.call('ZADD', CHARGES, expires_at or now + LOOK_AGAIN_MS, entry) == 1 then count_charge(entry, 1) end
end

-- Returns whether there was such a charge.
local function refund(entry)
    local was_there = redis.call('ZREM', CHARGES, entry) == 1
    if was_there then count_charge(entry, -1) end
    return was_there
end

-- For a job that ends: what it has stored takes the place of what was reserved.
local function settle_charge(job, added_bytes)
    if not (job.charge and refund(job.charge)) then return end
    local _, stored = parts_of(job.charge)
    job.charge = charge_for(job.owner, stored + added_bytes, 0, job.id)
    redis.call('HSET', job_key(job.id), 'charge', job.charge)
    charge(job.charge, job.expires_at)
end

local function refund_if_gone(entry)
    local key = job_key(select(4, parts_of(entry)))
    if redis.call('EXISTS', key) == 0 then return refund(entry) end
    charge(entry, redis.call('HGET', key, 'expires_at'))
end
