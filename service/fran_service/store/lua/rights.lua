-- Names those of the needed commands, or of the given ones, that this user may not send.
-- It comes first, since all the rest needs rights itself.

if ARGV[1] == 'missing_rights' then
    local missing = {}
    for _, example in ipairs(cjson.decode(ARGV[2] or NEEDED_COMMANDS)) do
        if not redis.acl_check_cmd(unpack(example)) then table.insert(missing, example[1]) end
    end
    return missing
end
