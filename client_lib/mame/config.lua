-- Reads the plugin's config file: a [card] section for each card, of KEY = VALUE lines.
local config = {}

local client_keys = { server = true, key = true, mode = true, cache = true, mirror = true, timeout = true, wait = true }
local text_keys = { type = true, cpu = true, space = true }
local least = { base = 0, stride = 1, control = 0, irq = 0 }
local at_cards = { wd1003 = true, ata = true }
local pc_bases = { [0x1f0] = true, [0x170] = true, [0x1e8] = true, [0x168] = true }

local function new_card(line)
  return { line = line, lines = {}, space = "io", stride = 1, drives = {},
    options = {}, card_options = {} }
end

-- Gives the cause if it cannot.
local function set(card, key, value, folder)
  local address = key:match("^drive([1-4])$")
  if address then
    card.drives[tonumber(address)] = value
  elseif key == "key" and value:sub(1, 1) ~= "/" then
    card.options.key = folder .. value
  elseif client_keys[key] then
    card.options[key] = value
  elseif key == "fast_writes" then
    card.card_options[key] = value
  elseif text_keys[key] then
    card[key] = value:lower()
  elseif least[key] then
    card[key] = math.tointeger(tonumber(value))
    if not card[key] or card[key] < least[key] then
      return "expected a number, such as 0x20"
    elseif key == "irq" and card.irq > 15 then
      return "expected a number from 0 to 15"
    end
  else
    return "unknown key; a card takes type, cpu, space, base, stride, control, irq, fast_writes, drive1 to drive4, "
      .. "server, key, mode, cache, mirror, timeout, wait"
  end
end

-- Gives the cause if it cannot, and the key at fault.
local function complete(card)
  if not (card.type and card.base and next(card.drives)) then
    return "a card needs type, base and a drive"
  elseif not at_cards[card.type] then
    return card.control and ("the %s card has no control port"):format(card.type), "control"
  elseif card.drives[3] or card.drives[4] then
    return ("the %s card has only drive1 and drive2"):format(card.type), card.drives[3] and "drive3" or "drive4"
  end
  card.control = card.control or card.stride == 1 and pc_bases[card.base] and card.base + 0x206
end

-- Gives the cards, or nil and the cause. `warn` is told of a key that is given twice.
function config.parse(path, lines, warn)
  local cards = {}
  for number, line in ipairs(lines) do
    line = line:gsub("^%s*[#;].*", ""):gsub("%s[#;]%s.*", ""):match("^%s*(.-)%s*$")
    local key, value = line:match("^([%w_]+)%s*=%s*(.+)$")
    local problem
    if line:lower() == "[card]" then
      cards[#cards + 1] = new_card(number)
    elseif key then
      cards[1] = cards[1] or new_card(number)
      local earlier = cards[#cards].lines[key:lower()]
      if earlier then
        warn(("warning: %s: line %d: %s takes the place of line %d"):format(path, number, key, earlier))
      end
      cards[#cards].lines[key:lower()] = number
      problem = set(cards[#cards], key:lower(), value:match('^"(.*)"$') or value, path:match("^(.*/)") or "")
    elseif line ~= "" then
      problem = "expected KEY = VALUE, or [card]"
    end
    if problem then
      return nil, ("%s: line %d: %s%s"):format(path, number, key and key .. ": " or "", problem)
    end
  end
  for _, card in ipairs(cards) do
    local problem, key = complete(card)
    if problem then
      return nil, ("%s: line %d: %s"):format(path, card.lines[key] or card.line, problem)
    end
  end
  return cards[1] and cards, path .. ": it has no card"
end

return config
