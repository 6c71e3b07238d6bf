-- Wires Ribbon's controller cards into a machine's address spaces. docs/mame.md is the manual.
local exports = { name = "ribbon" }

local folder, bus, pic
local process -- that runs the cards
local slots -- one for each card, while a machine runs
local subscriptions = {}
local latest, offset = 0, 0 -- of the cards' time, which goes on when the machine's goes back

local function say(message)
  emu.print_error("ribbon: " .. message)
  manager.machine:popmessage("Ribbon: " .. message)
end

-- Each problem is told once. After a failed attach every call fails, which is no news.
local function is_news(slot, problem)
  if not problem or slot.told[problem] or not slot.attached then
    return false
  end
  slot.told[problem] = true
  return true
end

local function check(slot, problem)
  if is_news(slot, problem) then
    slot.failed = true
    say(problem .. "; a reset attaches the drives again")
  end
end

local function attach(slot)
  local problem = slot.card:attach()
  slot.attached, slot.failed, slot.told = not problem, problem ~= nil, {}
  if problem then
    say(problem .. "; the drives are not ready until the next reset")
  end
end

local function detach(slot)
  local problem = slot.card:detach()
  if is_news(slot, problem) then
    emu.print_error("ribbon: " .. problem)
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

-- Gives a function that takes the time at which the interrupt is due. A wait cannot be called off.
local function interrupter(slot)
  local due
  local function follow()
    local awaited = due
    while slot.line and due == awaited and due > now() do
      emu.wait((due - now() + 1) / 1e9)
    end
    if slot.line and due == awaited then
      slot.line(true)
    end
  end
  return function(time)
    due = time
    if slot.line then
      slot.line(time <= latest)
      if time > latest and time ~= math.maxinteger then
        coroutine.wrap(follow)()
      end
    end
  end
end

-- Gives the cause if it cannot, and the key at fault.
local function configure(card, settings)
  card:set_client_option("name", "MAME " .. emu.romname())
  for _, group in ipairs({ { settings.options, card.set_client_option }, { settings.card_options, card.set_option },
    { settings.drives, card.add_drive, "drive" } }) do
    for key, value in pairs(group[1]) do
      local problem = group[2](card, key, value)
      if problem then
        return problem, (group[3] or "") .. key
      end
    end
  end
end

-- Likewise. `taken` has the addresses of the earlier cards, in each space.
local function plug_in(settings, taken)
  local cpu, others = bus.find_cpu(settings)
  if not cpu then
    return ("that CPU has no %s space; these have one: %s"):format(settings.space, others)
  end
  local slot, key, problem = { failed = true, told = {}, taps = {} }, "type"
  slot.card, problem = process:open(settings.type, now, interrupter(slot))
  if slot.card then
    problem, key = configure(slot.card, settings)
  end
  if problem then
    return problem, key
  end
  local space = cpu.tag .. " " .. settings.space
  taken[space] = taken[space] or {}
  local shared = bus.claim(taken[space], settings, slot.card)
  if shared then
    return ("two ports would be at 0x%x"):format(shared), shared == settings.control and "control" or "base"
  end
  if settings.irq then
    slot.line, problem = pic.line(settings.irq, cpu.spaces.io)
  end
  local function clash(address)
    if not slot.clashed then
      slot.clashed = true
      say(("warning: a controller of the machine's own answers at 0x%x too. It gets every write, which can "
        .. "change its disk; take it or its disk out"):format(address))
    end
  end
  slots[#slots + 1] = slot
  return select(2, pcall(bus.tap, cpu.spaces[settings.space], settings, slot.card, slot.taps,
    function(cause) check(slot, cause) end, clash)) or problem, problem and "irq"
end

local function build()
  slots, latest, offset = {}, 0, 0
  local path = os.getenv("RIBBON_MAME_CONFIG") or "ribbon.cfg"
  local lines, cards, problem
  process, problem = dofile(folder .. "/link.lua").start(folder .. "/card")
  if not process then
    return say(problem)
  end
  lines, problem = process:lines(path)
  if lines then
    cards, problem = dofile(folder .. "/config.lua").parse(path, lines, say)
  end
  if not cards then
    return say(lines and problem or ("cannot read %s: %s"):format(path, problem))
  end
  local taken = {}
  for _, settings in ipairs(cards) do
    local key
    problem, key = plug_in(settings, taken)
    if problem then
      say(("%s: line %d: %s"):format(path, settings.lines[key] or settings.line, problem))
    end
  end
end

local function on_pause()
  for _, slot in ipairs(slots or {}) do
    check(slot, slot.card:sync())
  end
end

local function on_stop()
  for _, slot in ipairs(slots or {}) do
    slot.line = nil
    detach(slot)
    for _, handler in ipairs(slot.taps) do
      handler:remove()
    end
  end
  if process then
    process:close()
  end
  slots, process = nil, nil
end

local function on_reset()
  if emu.romname() == "___empty" then
    return
  end
  if process and process.ended then
    on_stop()
  end
  if not slots then
    build()
  end
  for _, slot in ipairs(slots) do
    if slot.failed then
      detach(slot)
      attach(slot)
    end
    check(slot, slot.card:reset(now()))
  end
end

function exports.set_folder(path)
  folder = path
end

function exports.startplugin()
  bus, pic = dofile(folder .. "/bus.lua"), dofile(folder .. "/pic.lua")
  subscriptions[1] = (emu.add_machine_reset_notifier or emu.register_start)(on_reset)
  subscriptions[2] = (emu.add_machine_pause_notifier or emu.register_pause)(on_pause)
  subscriptions[3] = (emu.add_machine_stop_notifier or emu.register_stop)(on_stop)
  exports.subscriptions = subscriptions
end

return exports
