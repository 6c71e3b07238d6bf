-- Reads the plugin's config file: a [card] section for each card, of KEY = VALUE lines.
local config = {}

local client_keys = { server = true, key = true, mode = true, cache = true, mirror = true, timeout = true, wait = true }
local text_keys = { type = true, cpu = true, space = true }
local least = { base = 0, stride = 1 }

local function new_card(line)
  return { line = line, space = "io", stride = 1, drives = {}, options = { timeout = "5s" } }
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
  elseif text_keys[key] then
    card[key] = value:lower()
  elseif least[key] then
    card[key] = math.tointeger(tonumber(value))
    if not card[key] or card[key] < least[key] then
      return "expected a number, such as 0x20"
    end
  else
    return "unknown key; a card takes type, cpu, space, base, stride, drive1 to drive4, "
      .. "server, key, mode, cache, mirror, timeout, wait"
  end
end

-- Gives the cards, or nil and the cause.
function config.parse(path, lines)
  local cards = {}
  for number, line in ipairs(lines) do
    line = line:gsub("^%s*[#;].*", ""):gsub("%s[#;]%s.*", ""):match("^%s*(.-)%s*$")
    local key, value = line:match("^([%w_]+)%s*=%s*(.+)$")
    local problem
    if line:lower() == "[card]" then
      cards[#cards + 1] = new_card(number)
    elseif key then
      cards[1] = cards[1] or new_card(number)
      problem = set(cards[#cards], key:lower(), value, path:match("^(.*/)") or "")
    elseif line ~= "" then
      problem = "expected KEY = VALUE, or [card]"
    end
    if problem then
      return nil, ("%s: line %d: %s%s"):format(path, number, key and key .. ": " or "", problem)
    end
  end
  for _, card in ipairs(cards) do
    if not (card.type and card.base and next(card.drives)) then
      return nil, ("%s: line %d: a card needs type, base and a drive"):format(path, card.line)
    end
  end
  return cards[1] and cards, path .. ": it has no card"
end

return config
