-- Has the machine's own IDE controller copy cylinder 3 head 1 to cylinder 700 head 0, and exits.
local ports = manager.machine.devices[":maincpu"].spaces.io

local function await(status)
  repeat
    coroutine.yield()
  until ports:read_u8(0x1f7) & 0x89 == status
end

local function command(code, cylinder, head, sector)
  for port, value in ipairs({ 0, 1, sector, cylinder & 255, cylinder >> 8, 0xa0 + head, code }) do
    ports:write_u8(0x1f0 + port, value)
  end
  await(8)
end

local job = coroutine.create(function()
  for sector = 1, 17 do
    local words = {}
    command(0x20, 3, 1, sector)
    for i = 1, 256 do
      words[i] = ports:read_u16(0x1f0)
    end
    command(0x30, 700, 0, sector)
    for i = 1, 256 do
      ports:write_u16(0x1f0, words[i])
    end
    await(0)
  end
  manager.machine:exit()
end)

-- By then the BIOS has given up, and leaves the ports alone.
emu.register_frame_done(function()
  if manager.machine.time.seconds >= 8 and coroutine.status(job) == "suspended" then
    assert(coroutine.resume(job))
  end
end)
