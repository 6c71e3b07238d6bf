-- An AT's keyboard and its controller, on ports 0x60 and 0x64. MAME's own need ROMs that are not free.
local keyboard = {}

local SHIFT, RELEASED = 0x2a, 0x80

-- Rows of scan code set 1: the first code, MAME's names for the keys, and what they type.
local rows = {
  { 0x01, "ESC 1 2 3 4 5 6 7 8 9 0 MINUS EQUALS BACKSPACE TAB", "\0271234567890-=\b\t", "\027!@#$%^&*()_+" },
  { 0x10, "Q W E R T Y U I O P OPENBRACE CLOSEBRACE ENTER LCONTROL", "qwertyuiop[]\n", "QWERTYUIOP{}" },
  { 0x1e, "A S D F G H J K L COLON QUOTE TILDE LSHIFT", "asdfghjkl;'`", 'ASDFGHJKL:"~' },
  { 0x2b, "BACKSLASH Z X C V B N M COMMA STOP SLASH RSHIFT ASTERISK LALT", "\\zxcvbnm,./", "|ZXCVBNM<>?" },
  { 0x39, "SPACE CAPSLOCK F1 F2 F3 F4 F5 F6 F7 F8 F9 F10", " ", "" },
  { 0x47, "HOME UP PGUP MINUSPAD LEFT 5PAD RIGHT PLUSPAD END DOWN PGDN INSERT DEL", "", "" },
}

local answers = { [0xaa] = 0x55, [0xab] = 0x00, [0x20] = 0x61 } -- the two self-tests, and the mode

function keyboard.plug_in(space, interrupt)
  local input = manager.machine.input
  local replies, strokes, keys = {}, {}, {}
  local last, parameter_follows = 0, false
  local self = {}

  for _, row in ipairs(rows) do
    local code = row[1]
    for name in row[2]:gmatch("%S+") do
      -- A modifier that goes down in the same frame as a letter has to be seen first.
      local place = (name:match("SHIFT$") or name:match("CONTROL$") or name:match("ALT$")) and 1 or #keys + 1
      table.insert(keys, place, { code = code, host = input:code_from_token("KEYCODE_" .. name), down = false })
      code = code + 1
    end
  end

  local function read(address, data, mask)
    if mask & 0xff ~= 0 and address == 0x60 then
      last = table.remove(replies, 1) or last
      interrupt(false)
    end
    return data & ~0xff | (address == 0x60 and last or replies[1] and 0x15 or 0x14)
  end

  local function write(address, data, mask)
    local byte = data & 0xff
    if mask & 0xff == 0 then
      return
    elseif address == 0x64 then
      replies[#replies + 1] = answers[byte]
    elseif not parameter_follows then
      replies[#replies + 1] = 0xfa
      replies[#replies + 1] = byte == 0xff and 0xaa or nil
    end
    parameter_follows = address == 0x64 and (byte == 0x60 or byte == 0xd1)
  end

  self.taps = { space:install_read_tap(0x60, 0x67, "pc", read), space:install_write_tap(0x60, 0x67, "pc", write) }

  local function stroke(...)
    for _, code in ipairs({ ... }) do
      strokes[#strokes + 1] = code
    end
  end

  function self.type(text)
    for letter in text:gmatch(".") do
      for _, row in ipairs(rows) do
        local plain, shifted = row[3]:find(letter, 1, true), row[4]:find(letter, 1, true)
        local code = row[1] + (plain or shifted or 0) - 1
        if plain then
          stroke(code, code | RELEASED)
        elseif shifted then
          stroke(SHIFT, code, code | RELEASED, SHIFT | RELEASED)
        end
      end
    end
  end

  -- Once a frame. Returns whether strokes are still waiting.
  function self.poll()
    for _, key in ipairs(keys) do
      if input:code_pressed(key.host) ~= key.down then
        key.down = not key.down
        stroke(key.down and key.code or key.code | RELEASED)
      end
    end
    if strokes[1] and not replies[1] then
      replies[1] = table.remove(strokes, 1)
      interrupt(true)
    end
    return strokes[1] ~= nil
  end

  return self
end

return keyboard
