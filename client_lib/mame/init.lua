-- Wires Ribbon's controller cards into a machine's address spaces. docs/mame.md is the manual.
local exports = { name = "ribbon" }

local binding, folder
local slots -- one for each card, while a machine runs
local subscriptions = {}
local latest, offset = 0, 0 -- of the cards' time, which goes on when the machine's goes back

local function say(message)
  emu.print_error("ribbon: " .. message)
  manager.machine:popmessage("%s", "Ribbon: " .. message)
end

-- A cable's failure is final, so it is told once.
local function check(slot, problem)
  if problem and not slot.failed then
    slot.failed = true
    say(problem .. "; the drives are not ready until the next reset")
  end
end

local function now()
  local time = manager.machine.time
  local nanoseconds = time.seconds * 1000000000 + time.attoseconds // 1000000000 + offset
  -- Two CPUs may be a time slice apart.
  if nanoseconds < latest - 20000000 then
    offset = offset + latest - nanoseconds
    say("a state was loaded, but the disks keep what has been written to them; the cards are reset")
    for _, slot in ipairs(slots) do
      check(slot, slot.card:reset(latest))
    end
  end
  latest = math.max(latest, nanoseconds)
  return latest
end

-- A bus wider than a byte has a port in each lane that the access covers.
local function tap(slot, space)
  local settings, card = slot.settings, slot.card
  local width, ports = space.data_width // 8, card:ports()
  local unit = space.shift < 0 and 1 << -space.shift or 1 -- bytes at each address
  local lanes = width // unit
  local function access(address, data, mask, writing)
    for lane = 0, lanes - 1 do
      local shift = 8 * unit * (space.endianness == "big" and lanes - 1 - lane or lane)
      local port, between = (address + lane - settings.base) // settings.stride,
        (address + lane - settings.base) % settings.stride
      if mask >> shift & 0xff ~= 0 and between == 0 and port >= 0 and port < ports then
        if writing then
          check(slot, card:write(now(), port, data >> shift & 0xff))
        else
          local value, problem = card:read(now(), port)
          check(slot, problem)
          data = data & ~(0xff << shift) | value << shift
        end
      end
    end
    return data
  end
  local first, last = settings.base & -lanes, settings.base + (ports - 1) * settings.stride | lanes - 1
  slot.taps = {
    space:install_read_tap(first, last, "ribbon", access),
    space:install_write_tap(first, last, "ribbon", function(address, data, mask) access(address, data, mask, true) end),
  }
end

-- Without a choice, it is maincpu, or else the first that has the space. Also gives those that do.
local function find_space(settings)
  local devices, tags = manager.machine.devices, {}
  for tag, device in pairs(devices) do
    if device.spaces.program and device.spaces[settings.space] then
      tags[#tags + 1] = tag
    end
  end
  table.sort(tags)
  local cpu = settings.cpu and devices[":" .. settings.cpu:gsub("^:", "")]
    or not settings.cpu and (devices[":maincpu"] or tags[1] and devices[tags[1]])
  return cpu and cpu.spaces[settings.space], table.concat(tags, ", ")
end

-- Gives the cause if it cannot.
local function plug_in(settings)
  local space, others = find_space(settings)
  if not space then
    return ("that CPU has no %s space; these have one: %s"):format(settings.space, others)
  end
  local card, problem = binding.open(settings.type)
  problem = problem or card:set_option("name", "MAME " .. emu.romname())
  for key, value in pairs(settings.options) do
    problem = problem or card:set_option(key, value)
  end
  for address, name in pairs(settings.drives) do
    problem = problem or card:add_drive(address, name)
  end
  if problem then
    return problem
  end
  local slot = { settings = settings, card = card, failed = true }
  slots[#slots + 1] = slot
  return select(2, pcall(tap, slot, space))
end

local function build()
  slots, latest, offset = {}, 0, 0
  local path = os.getenv("RIBBON_MAME_CONFIG") or "ribbon.cfg"
  local lines, problem = binding.lines(path)
  local cards
  if lines then
    cards, problem = dofile(folder .. "/config.lua").parse(path, lines)
  end
  if not cards then
    return say(lines and problem or ("cannot read %s: %s"):format(path, problem))
  end
  for _, settings in ipairs(cards) do
    problem = plug_in(settings)
    if problem then
      say(("%s: line %d: %s"):format(path, settings.line, problem))
    end
  end
end

local function on_reset()
  if emu.romname() == "___empty" then
    return
  end
  if not slots then
    build()
  end
  for _, slot in ipairs(slots) do
    if slot.failed then
      slot.card:detach()
      slot.failed = false
      check(slot, slot.card:attach())
    end
    check(slot, slot.card:reset(now()))
  end
end

local function on_pause()
  for _, slot in ipairs(slots or {}) do
    check(slot, slot.card:sync())
  end
end

local function on_stop()
  for _, slot in ipairs(slots or {}) do
    local problem = slot.card:detach()
    if problem and not slot.failed then
      emu.print_error("ribbon: " .. problem)
    end
    for _, handler in ipairs(slot.taps or {}) do
      handler:remove()
    end
    slot.card:close()
  end
  slots = nil
end

function exports.set_folder(path)
  folder = path
end

function exports.startplugin()
  binding = assert(package.loadlib(folder .. "/card.so", "luaopen_ribbon_card"))()
  subscriptions[1] = (emu.add_machine_reset_notifier or emu.register_start)(on_reset)
  subscriptions[2] = (emu.add_machine_pause_notifier or emu.register_pause)(on_pause)
  subscriptions[3] = (emu.add_machine_stop_notifier or emu.register_stop)(on_stop)
  exports.subscriptions = subscriptions
end

return exports
