-- A guest's bytes on port 0x3f go to the file guest.out. Port 0x3e asks MAME to exit (0), pause (1),
-- reset (2), save its state (3) or load it (4), or to note its time and the wall clock's in
-- guest.times (5). Reading it tells how many requests there have been, which nothing takes back.
-- This is a plugin because MAME 0.251 often crashes on exit after an -autoboot_script.
local exports = { name = "guest" }

local taps, output
local asked = 0

local requests = {
  [0] = function() manager.machine:exit() end,
  function() emu.pause() emu.unpause() end,
  function() manager.machine:soft_reset() end,
  function() manager.machine:save("guest") end,
  function() manager.machine:load("guest") end,
  function()
    local times = assert(io.open("guest.times", "a"))
    times:write(manager.machine.time:as_double(), " ", emu.osd_ticks() / emu.osd_ticks_per_second(), "\n")
    times:close()
  end,
}

local function write(port, value)
  if port == 0x3f then
    output:write(string.char(value))
  else
    asked = asked + 1
    requests[value]()
  end
end

function exports.startplugin()
  emu.register_start(function()
    local space = manager.machine.devices[":z80"].spaces.io
    output = output or assert(io.open("guest.out", "wb"))
    taps = taps or {
      space:install_write_tap(0x3e, 0x3f, "guest", write),
      space:install_read_tap(0x3e, 0x3e, "guest", function() return asked end),
    }
  end)
  emu.register_stop(function()
    output:close()
    taps[1]:remove()
    taps[2]:remove()
  end)
end

return exports
