-- An interrupt request line of a PC. Lua has no pins to drive, so it sets the 8259's own request bit.
local pic = {}

-- Gives a function that sets the line's level; or nil and the cause.
function pic.line(irq, io_space)
  local tags = {}
  for tag, device in pairs(manager.machine.devices) do
    if device.shortname == "pic8259" then
      tags[#tags + 1] = tag
    end
  end
  table.sort(tags) -- the master before the slave
  local tag = tags[irq // 8 + 1]
  if not tag or not io_space then
    return nil, ("this machine has no 8259 for IRQ %d"):format(irq)
  end
  local items = manager.machine.devices[tag].items
  if not (items["0/m_irr"] and items["0/m_imr"]) then
    return nil, ("this MAME's %s has no saved items m_irr and m_imr, so no interrupt can be raised"):format(tag)
  end
  local requests, masks = emu.item(items["0/m_irr"]), emu.item(items["0/m_imr"])
  local bit, mask_port, was = 1 << irq % 8, irq < 8 and 0x21 or 0xa1, false
  return function(level)
    if level ~= was then
      was = level
      requests:write(0, requests:read(0) & ~bit | (level and bit or 0))
      io_space:write_u8(mask_port, masks:read(0)) -- which makes it look at its requests again
    end
  end
end

return pic
