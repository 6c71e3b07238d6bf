-- Starts card_process.c, and makes its cards look local. A call gives the cause if it fails.
-- Each reply tells what more accesses of the same kind would do, so a sector travels in one piece.
local link, card = {}, {}
link.__index, card.__index = link, card

local LINES, OPEN, CLIENT_OPTION, CARD_OPTION, ADD_DRIVE, ATTACH, SYNC, DETACH, RESET, READ, WRITE =
  0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10
local REQUEST, REPLY = "=i8BBBBI2s2", "=i8i8I2I2I4I8"
local REPLY_SIZE, MAX_TEXT = REPLY:packsize(), 0xffff
local ENDED = "the card's process has ended"

-- Gives a link, or nil and the cause.
function link.start(program)
  local pipe = io.popen("exec '" .. program:gsub("'", "'\\''") .. "'", "r")
  local path = pipe and pipe:read("l")
  local socket = emu.file("", 3)
  if path and not socket:open("domain." .. path) then
    return setmetatable({ pipe = pipe, socket = socket, cards = 0 }, link)
  end
  if pipe then
    pipe:close()
  end
  return nil, "cannot start " .. program .. ", which has to be there and executable"
end

-- Returns when the process has saved every write, and ended.
function link:close()
  self.socket:close()
  self.pipe:close()
end

-- Gives the cause or nil; then the value, the bytes and the count, and the two times of the reply.
function link:call(time, verb, number, port, value, repeats, text)
  if #text > MAX_TEXT then
    return "a value is too long", 0xff, "", 0, math.maxinteger, 0
  end
  if not self.ended then
    self.socket:write(REQUEST:pack(time, verb, number, port, value, repeats, text))
  end
  local head = not self.ended and self.pipe:read(REPLY_SIZE)
  if not head or #head < REPLY_SIZE then
    self.ended = true
    return ENDED, 0xff, "", 0, math.maxinteger, 0
  end
  local interrupt, steady_until, result, count, size, problem_size = REPLY:unpack(head)
  local bytes = size > 0 and self.pipe:read(size) or ""
  return problem_size > 0 and self.pipe:read(problem_size) or nil, result, bytes, count, interrupt, steady_until
end

-- Gives a file's lines, however it was saved; or nil and the cause.
function link:lines(path)
  local problem, _, text = self:call(0, LINES, 0, 0, 0, 0, path)
  local lines = {}
  for line in text:gmatch("(.-)\n") do
    lines[#lines + 1] = line
  end
  return not problem and lines or nil, problem
end

-- Gives a card, or nil and the cause. `now` tells the time. `changed` is told of each new interrupt time.
function link:open(kind, now, changed)
  local number = self.cards
  if number > 0xff then
    return nil, "there are too many cards"
  end
  self.cards = number + 1
  local problem, ports, _, wide = self:call(0, OPEN, number, 0, 0, 0, kind)
  local new = { link = self, number = number, ports = ports, wide = wide == 1, now = now, changed = changed,
    used = 0, count = 0, steady_until = 0, posted = {} }
  return not problem and setmetatable(new, card) or nil, problem
end

function card:call(verb, time, port, value, text)
  local problem, interrupt
  text = text or self.verb == WRITE and string.char(table.unpack(self.posted, 1, self.used)) or ""
  problem, self.value, self.bytes, self.count, interrupt, self.steady_until =
    self.link:call(time or 0, verb, self.number, port or 0, value or 0, self.used, text)
  self.verb, self.port, self.used = verb, port, 0
  if interrupt ~= self.interrupt then
    self.interrupt = interrupt
    self.changed(interrupt)
  end
  return problem
end

-- Gives the value first.
function card:read(port)
  local again = self.verb == READ and self.port == port
  if again and self.used < self.count then
    self.used = self.used + 1
    return self.bytes:byte(self.used)
  end
  local time = self.now() -- which may reset the card
  if again and time < self.steady_until then
    return self.value
  end
  local problem = self:call(READ, time, port)
  return self.value, problem
end

function card:write(port, value)
  if self.verb == WRITE and self.port == port and self.used < self.count then
    self.used = self.used + 1
    self.posted[self.used] = value
    return
  end
  return self:call(WRITE, self.now(), port, value)
end

function card:set_client_option(key, value) return self:call(CLIENT_OPTION, 0, 0, 0, key .. "\0" .. value) end
function card:set_option(key, value) return self:call(CARD_OPTION, 0, 0, 0, key .. "\0" .. value) end
function card:add_drive(address, name) return self:call(ADD_DRIVE, 0, address, 0, name) end
function card:attach() return self:call(ATTACH) end
function card:sync() return self:call(SYNC) end
function card:detach() return self:call(DETACH) end
function card:reset(time) return self:call(RESET, time) end

return link
