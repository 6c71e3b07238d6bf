-- Lets MAME's at486 run the Bochs BIOS: it sets the CMOS, and stands in for the keyboard.
-- With PC_TYPE set, it types each of its lines at a prompt, writes the last screen to screen.txt, and exits.
local exports = { name = "pc" }

local CMOS = { -- one diskette drive, 640 KB and 3 MB, no hard disk type, and booting from the hard disk
  [0x0f] = 0, [0x10] = 0x40, [0x12] = 0, [0x14] = 7, [0x15] = 0x80, [0x16] = 2, [0x17] = 0, [0x18] = 12,
  [0x30] = 0, [0x31] = 12, [0x34] = 0, [0x35] = 0, [0x38] = 0, [0x39] = 0, [0x3d] = 2, [0x3f] = 1,
}
local QUIET_FRAMES = 60

local folder, keyboard, next_line
local shown, quiet = "", 0

local function screen()
  local memory, lines = manager.machine.devices[":maincpu"].spaces.program, {}
  for row = 0, 24 do
    local letters = {}
    for column = 0, 79 do
      letters[column + 1] = memory:read_u8(0xb8000 + (row * 80 + column) * 2)
    end
    lines[row + 1] = string.char(table.unpack(letters)):gsub("[^ -~]", " "):gsub(" +$", "")
  end
  return (table.concat(lines, "\n"):gsub("%s+$", ""))
end

local function watch_for_prompt()
  local text = screen()
  if text ~= shown then
    local file = assert(io.open("screen.txt", "w"))
    file:write(text, "\n")
    file:close()
  elseif text:match(">$") or text:match("\nboot:$") then
    local line = next_line()
    if line then
      keyboard.type(line .. "\n")
    else
      manager.machine:exit()
    end
  end
  shown = text
end

local function on_frame()
  quiet = keyboard and not keyboard.poll() and quiet + 1 or 0
  if next_line and quiet == QUIET_FRAMES then
    quiet = 0
    watch_for_prompt()
  end
end

local function on_reset()
  local devices = manager.machine.devices
  local space, cmos = devices[":maincpu"].spaces.io, emu.item(devices[":mb:rtc"].items["0/m_data"])
  for address, value in pairs(CMOS) do
    cmos:write(address, value)
  end
  keyboard = keyboard or dofile(folder .. "/keyboard.lua").plug_in(space, assert(require("ribbon/pic").line(1, space)))
end

local function on_stop()
  for _, tap in ipairs(keyboard and keyboard.taps or {}) do
    tap:remove()
  end
  keyboard = nil
end

function exports.set_folder(path)
  folder = path
end

function exports.startplugin()
  local typed = os.getenv("PC_TYPE")
  next_line = typed and typed:gmatch("[^\n]+")
  exports.subscriptions = {
    (emu.add_machine_reset_notifier or emu.register_start)(on_reset),
    (emu.add_machine_frame_notifier or emu.register_frame)(on_frame),
    (emu.add_machine_stop_notifier or emu.register_stop)(on_stop),
  }
end

return exports
