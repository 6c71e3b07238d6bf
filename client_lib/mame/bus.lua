-- Puts a card's ports into an address space, whatever the width of its bus.
local bus = {}

local CONTROL = 8
-- What a bus gives where nothing answers. An ATA cable pulls its top bit down.
local floating = { [0x00] = true, [0x7f] = true, [0xff] = true }

-- Without a choice, it is maincpu, or else the first that has the space. Also gives those that do.
function bus.find_cpu(settings)
  local devices, tags = manager.machine.devices, {}
  for tag, device in pairs(devices) do
    if device.spaces.program and device.spaces[settings.space] then
      tags[#tags + 1] = tag
    end
  end
  table.sort(tags)
  local cpu = settings.cpu and devices[":" .. settings.cpu:gsub("^:", "")]
    or not settings.cpu and (devices[":maincpu"] or tags[1] and devices[tags[1]])
  return cpu and cpu.spaces[settings.space] and cpu, table.concat(tags, ", ")
end

-- Gives the port at each address, and the ranges that they lie in.
local function lay_out(settings, card)
  local ports, ranges = {}, {}
  for port = 0, card.ports - 1 do
    local apart = port == CONTROL and settings.control
    local address = apart or settings.base + port * settings.stride
    ports[address] = port
    if port == 0 or apart then
      ranges[#ranges + 1] = { first = address }
    end
    ranges[#ranges].last = address
  end
  return ports, ranges
end

-- Notes the card's addresses in `taken`, which has those of the space's other cards. Or gives one that is not free.
function bus.claim(taken, settings, card)
  local ports, count = lay_out(settings, card), 0
  for address in pairs(ports) do
    count = count + 1
    if taken[address] then
      return address
    end
  end
  if count < card.ports then
    return settings.control
  end
  for address in pairs(ports) do
    taken[address] = true
  end
end

-- A bus wider than a byte has a port in each lane that the access covers. After a wide card's data port,
-- the other bytes of the access are data too. `check` hears of failures, and `clash` of other devices.
local function handler(space, ports, card, check, clash)
  local unit = space.shift < 0 and 1 << -space.shift or 1 -- bytes at each address
  local lanes, big = space.data_width // 8 // unit, space.endianness == "big"
  return function(address, data, mask, writing)
    local in_data = false
    for byte = 0, lanes * unit - 1 do
      local lane, part = byte // unit, byte % unit
      local shift = 8 * (unit * (big and lanes - 1 - lane or lane) + part)
      local port = mask >> shift & 0xff ~= 0 and (in_data and 0 or part == 0 and ports[address + lane])
      if port and writing then
        check(card:write(port, data >> shift & 0xff))
      elseif port then
        local value, problem = card:read(port)
        check(problem)
        if not floating[data >> shift & 0xff] then
          clash(address + lane)
        end
        data = data & ~(0xff << shift) | value << shift
      end
      in_data = in_data or port == 0 and card.wide
    end
    return data
  end, lanes
end

-- Adds the taps to a list, for their owner to remove.
function bus.tap(space, settings, card, taps, check, clash)
  local ports, ranges = lay_out(settings, card)
  local access, lanes = handler(space, ports, card, check, clash)
  if ranges[2] and ranges[2].first & -lanes <= ranges[1].last and ranges[2].first | lanes - 1 >= ranges[1].first then
    ranges = { { first = math.min(ranges[1].first, ranges[2].first), last = math.max(ranges[1].last, ranges[2].last) } }
  end
  for _, range in ipairs(ranges) do
    local first, last = range.first & -lanes, range.last | lanes - 1
    taps[#taps + 1] = space:install_read_tap(first, last, "ribbon", access)
    taps[#taps + 1] = space:install_write_tap(first, last, "ribbon", function(address, data, mask)
      access(address, data, mask, true)
    end)
  end
end

return bus
