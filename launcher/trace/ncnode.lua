-- Wireshark dissector for ncnode's datagrams, wire versions 1 to 3. For Lua 5.2 to 5.4.
--
--   wireshark -X lua_script:ncnode.lua -r trace.pcapng
--
-- It also reads an ordinary capture, which lacks only the verdicts and the names of the links.
-- Tags are not checked, because no trace holds the key.

-- Wireshark loads its plugins before any script that -X names, and a protocol only once.
local is_first, ncnode = pcall(Proto, "ncnode", "ncnode network coding")
if not is_first then
  if rawget(_G, "NCNODE_WIRE_VERSION") ~= 3 then
    report_failure("Another version of ncnode.lua is in Wireshark's plugins folder. Replace it.")
  end
  return
end
rawset(_G, "NCNODE_WIRE_VERSION", 3)

local TAG_BYTES = 18
local BACKWARD, PROMPT, DATA, FRAGMENT, LAST, ENCRYPTED, PATIENT = 1, 2, 4, 8, 16, 32, 64
local SIGNAL = 128
local MAX_NESTING = 8
local FORGED = { foreign = true, version = true, damaged = true }

local WAVES = {
  [0] = "measure", "count", "number", "ga", "anneal", "sweep", "draw", "install",
  "list", "silence", "spread", "trim", "guest",
}

-- Each message's code, name and fields in order. A field with no form is a whole number.
local MESSAGES_2 = {
  [1] = "open survey:bool call assigned:bool oldest",
  [2] = "echo child:bool sinks:list sightings:list call useful:bool latest losses:list"
    .. " activity:list",
  [4] = "assign postings:list",
  [6] = "alarm link tail:text head:text change:text silent_s:real losses:list",
  [7] = "offer code transfer since oldest name:text datagrams:bool mode:signed"
    .. " modified_ns:signed floor finished:list",
  [9] = "symbols code transfer batch settled prompt:bool offset length vector:bytes payloads:list",
  [10] = "progress code transfer holdings:list",
  [11] = "digest code transfer size sha256:bytes",
  [13] = "close code transfer",
  [14] = "stopgap code rate parts:list",
  [16] = "optimize rate options:list",
  [17] = "pilot kind generation field_bits rate keep:signed coordination:bytes vectors:bytes",
  [18] = "fitness kind generation field_bits rate costs:bytes detail:bytes",
  [24] = "task action movers:list serial scale:signed sinks:list",
  [25] = "quote serial sinks:list prices:list",
  [26] = "claim sinks:list",
  [27] = "depth depth",
  [28] = "done answers faults cost scale:signed",
  [64] = "hello nonce:bytes known_session clock_us:signed window_bytes encrypt:bool"
    .. " padding:bytes",
  [65] = "welcome hello_nonce:bytes nonce:bytes clock_us:signed window_bytes encrypt:bool"
    .. " padding:bytes",
  [66] = "knock",
}

-- Version 3 has the messages of version 2, but for these. Any message may gain further fields.
local MESSAGES_3 = {
  [1] = MESSAGES_2[1] .. " gauging:list sinks:list",
  [7] = MESSAGES_2[7] .. " tier version:bytes starts:list first_batches:list",
  [9] = MESSAGES_2[9] .. " revision",
  [14] = MESSAGES_2[14] .. " spare",
  [15] = "filler padding:bytes",
  [64] = "hello nonce:bytes session_nonces:bytes clock_us:signed rtt_us window_bytes encrypt:bool"
    .. " features:list",
  [65] = "welcome hello_nonce:bytes nonce:bytes clock_us:signed window_bytes encrypt:bool"
    .. " features:list",
  [72] = "goodbye black_hole:bool",
  [73] = "pathchallenge token",
  [74] = "pathresponse token",
  [75] = "padding zeros:bytes",
  [76] = "repair first covers key symbol:bytes",
  [77] = "recovered sequences:list by",
}
for code, description in pairs(MESSAGES_2) do
  MESSAGES_3[code] = MESSAGES_3[code] or description
end

local MESSAGES_1 = {
  [1] = "open survey:bool",
  [2] = "echo child:bool sinks:list sightings:list",
  [3] = "settle",
  [4] = "assign postings:list",
  [5] = "settled useful:bool",
  [6] = "alarm link tail:text head:text change:text silent_s:real",
  [7] = "offer transfer name:text datagrams:bool window floor finished:list",
  [8] = "accept transfer holdings:list",
  [9] = "symbols code transfer offset length vector:bytes payloads:list",
  [10] = "progress transfer decoded",
  [11] = "digest transfer size sha256:bytes",
  [12] = "receipt transfer sink:text whole:bool",
  [13] = "close transfer",
  [16] = "optimize rate search:text seed generations population patience field_bits minimize:text"
    .. " operators:text crossover:real mutation:real tournament sweep:bool",
  [17] = "pilot kind generation field_bits rate keep:signed coordination:bytes vectors:bytes",
  [18] = "fitness kind generation field_bits rate costs:bytes detail:bytes",
}

-- By a datagram's first three bytes: the length of its header, and each number's place in it.
local VERSION_3 = {
  bytes = 32, flags_at = 8, messages = MESSAGES_3,
  numbers = { { "session", 10, 4 }, { "number", 15, 8 }, { "sequence", 24, 8 } },
}
local VERSION_2 = {
  bytes = 36, flags_at = 7, messages = MESSAGES_2,
  numbers = { { "session", 9, 4 }, { "number", 14, 8 }, { "epoch", 23, 4 }, { "sequence", 28, 8 } },
}
local VERSION_1 = {
  bytes = 76, flags_at = 7, messages = MESSAGES_1,
  numbers = {
    { "boot", 9, 8 }, { "number", 18, 8 }, { "peer_boot", 27, 8 }, { "epoch", 36, 8 },
    { "acked", 45, 8 }, { "acked_bits", 54, 8 }, { "window_bytes", 63, 4 }, { "sequence", 68, 8 },
  },
}
local LAYOUTS = {
  ["\x99\x03\xce"] = VERSION_3, ["\x97\x03\xce"] = VERSION_3,
  ["\x9a\x02\xce"] = VERSION_2, ["\x98\x02\xce"] = VERSION_2, ["\x9d\x01\xce"] = VERSION_1,
}

---------------------------------------------------------------------------------------------------
-- Fields

local fields = {
  verdict = ProtoField.string("ncnode.verdict", "Verdict"),
  reason = ProtoField.string("ncnode.reason", "Dropped because"),
  ends = ProtoField.string("ncnode.ends", "Link's ends"),
  type = ProtoField.string("ncnode.type", "Type"),
  cut = ProtoField.bool("ncnode.cut", "Cut short by the capture"),
  version = ProtoField.uint8("ncnode.version", "Wire version"),
  link = ProtoField.uint32("ncnode.link", "Link"),
  flags = ProtoField.uint8("ncnode.flags", "Flags", base.HEX),
  backward = ProtoField.bool("ncnode.backward", "Backward", 8, nil, BACKWARD),
  prompt = ProtoField.bool("ncnode.prompt", "Acknowledge at once", 8, nil, PROMPT),
  data = ProtoField.bool("ncnode.data", "Data lane", 8, nil, DATA),
  fragment = ProtoField.bool("ncnode.fragment", "Fragment", 8, nil, FRAGMENT),
  last = ProtoField.bool("ncnode.last", "Last fragment", 8, nil, LAST),
  encrypted = ProtoField.bool("ncnode.encrypted", "Encrypted", 8, nil, ENCRYPTED),
  patient = ProtoField.bool("ncnode.patient", "May wait for the rest of its wave", 8, nil, PATIENT),
  signal = ProtoField.bool("ncnode.signal", "A signal of the link itself", 8, nil, SIGNAL),
  session = ProtoField.uint32("ncnode.session", "Session", base.HEX),
  acked_run = ProtoField.string("ncnode.acked_run", "Numbers received"),
  boot = ProtoField.uint64("ncnode.boot", "Sender's boot"),
  number = ProtoField.uint64("ncnode.number", "Datagram number"),
  peer_boot = ProtoField.uint64("ncnode.peer_boot", "Receiver's boot"),
  epoch = ProtoField.uint64("ncnode.epoch", "Epoch"),
  unit = ProtoField.uint64("ncnode.unit", "Unit of the link"),
  acked = ProtoField.uint64("ncnode.acked", "Highest number received"),
  acked_bits = ProtoField.uint64("ncnode.acked_bits", "Numbers received", base.HEX),
  window_bytes = ProtoField.uint32("ncnode.window_bytes", "Window"),
  sequence = ProtoField.uint64("ncnode.sequence", "Sequence"),
  part = ProtoField.uint32("ncnode.part", "Part of its message"),
  tag = ProtoField.bytes("ncnode.tag", "Tag"),
  -- These mean the same in several messages. Every other field is ncnode.MESSAGE.FIELD.
  kind = ProtoField.string("ncnode.kind", "Kind of wave"),
  generation = ProtoField.uint64("ncnode.generation", "Generation"),
  transfer = ProtoField.uint64("ncnode.transfer", "Transfer"),
  vector = ProtoField.bytes("ncnode.vector", "Coding vector"),
  fitness = ProtoField.double("ncnode.fitness", "Fitness"),
  best = ProtoField.double("ncnode.best", "Best fitness"),
  payload = ProtoField.bytes("ncnode.payload", "Payload"),
}
local FLAGS = { "backward", "prompt", "data", "fragment", "last", "encrypted", "patient", "signal" }
local SHARED = { kind = true, generation = true, transfer = true, vector = true }
local IN_SUMMARY = { kind = true, generation = true, transfer = true, offset = true, first = true,
  covers = true, sequences = true, by = true }

local FIELD_MAKERS = {
  whole = ProtoField.uint64, signed = ProtoField.int64, real = ProtoField.double,
  bool = ProtoField.bool, text = ProtoField.string, list = ProtoField.string,
  bytes = ProtoField.bytes,
}

local forms = {}

local function make_schema(description)
  local schema = { name = description:match("%S+") }
  for name, form in description:gmatch(" ([%w_]+):?(%a*)") do
    form = form == "" and "whole" or form
    local key = SHARED[name] and name or schema.name .. "." .. name
    fields[key] = fields[key] or FIELD_MAKERS[form]("ncnode." .. key, name)
    forms[key] = form
    schema[#schema + 1] = { name = name, form = form, field = fields[key] }
  end
  return schema
end

for _, layout in ipairs({ VERSION_1, VERSION_2, VERSION_3 }) do
  layout.schemas = {}
  for code, description in pairs(layout.messages) do
    layout.schemas[code] = make_schema(description)
  end
end
make_schema("optimize spare")
ncnode.fields = fields

local frame_interface = Field.new("frame.interface_name")
local frame_description = Field.new("frame.interface_description")
local frame_direction = Field.new("frame.packet_flags_direction")
local frame_comment = Field.new("frame.comment")

local function has(flags, flag)
  return flags % (2 * flag) >= flag
end

local function digits(number)
  return string.format("%.0f", number)
end

-- Control characters, and those that break a line or turn the direction of text, in UTF-8.
local UNPRINTABLE = {
  "[\0-\31\127]", "\194[\128-\159]", "\226\128[\168-\174]", "\226\129[\166-\169]",
}

local function spell_bytes(text)
  return (text:gsub(".", function(char) return string.format("\\x%02x", char:byte()) end))
end

-- Node names are untrusted, and tshark prints to a terminal.
local function printable(text)
  for _, pattern in ipairs(UNPRINTABLE) do
    text = text:gsub(pattern, spell_bytes)
  end
  return text
end

---------------------------------------------------------------------------------------------------
-- msgpack. A value is { form, range, value }; a list's value holds its items.

local SIZED = {
  [0xc4] = { "bytes", 1 }, [0xc5] = { "bytes", 2 }, [0xc6] = { "bytes", 4 },
  [0xcb] = { "real", 8 },
  [0xcc] = { "whole", 1 }, [0xcd] = { "whole", 2 }, [0xce] = { "whole", 4 },
  [0xcf] = { "whole", 8 },
  [0xd0] = { "signed", 1 }, [0xd1] = { "signed", 2 }, [0xd2] = { "signed", 4 },
  [0xd3] = { "signed", 8 },
  [0xd9] = { "text", 1 }, [0xda] = { "text", 2 }, [0xdb] = { "text", 4 },
  [0xdc] = { "list", 2 }, [0xdd] = { "list", 4 },
}

-- A value's form, its number or else its size, and the offset after that. Nil if there is none.
local function read_start(tvb, at, stop)
  if at >= stop then return nil end
  local byte = tvb(at, 1):uint()
  if byte < 0x80 then return "whole", UInt64.new(byte), at + 1 end
  if byte >= 0xe0 then return "signed", tvb(at, 1):int64(), at + 1 end
  if byte >= 0x90 and byte < 0xa0 then return "list", byte - 0x90, at + 1 end
  if byte >= 0xa0 and byte < 0xc0 then return "text", byte - 0xa0, at + 1 end
  if byte == 0xc2 or byte == 0xc3 then return "bool", byte == 0xc3, at + 1 end
  local sized = SIZED[byte]
  if not sized or at + 1 + sized[2] > stop then return nil end
  local form, range, after = sized[1], tvb(at + 1, sized[2]), at + 1 + sized[2]
  if form == "whole" then return form, range:uint64(), after end
  if form == "signed" then return form, range:int64(), after end
  if form == "real" then return form, range:float(), after end
  return form, range:uint(), after
end

-- The value at `at` and the offset after it. A list that is cut short has its whole items only.
local function read_value(tvb, at, stop, depth)
  local form, value, after = read_start(tvb, at, stop)
  if not form or depth > MAX_NESTING then return nil end
  if form == "list" then
    local items = {}
    while #items < value do
      local item, item_end = read_value(tvb, after, stop, depth + 1)
      if not item or item.cut then break end
      items[#items + 1], after = item, item_end
    end
    local range = tvb(at, after - at)
    return { form = form, range = range, value = items, size = value, cut = #items < value }, after
  elseif form == "bytes" or form == "text" then
    if after + value > stop then return nil end
    -- An empty range at the very end of a buffer is an error, so point at the length instead.
    local range = value > 0 and tvb(after, value) or tvb(at, 1)
    local raw = value > 0 and tvb:raw(after, value) or ""
    return { form = form, range = range, value = raw, size = value }, after + value
  end
  return { form = form, range = tvb(at, after - at), value = value }, after
end

local function spell_value(item)
  if item.form == "list" then
    local words = {}
    for place, each in ipairs(item.value) do words[place] = spell_value(each) end
    return "[" .. table.concat(words, ",") .. "]"
  end
  if item.form == "bytes" then return item.size .. " bytes" end
  if item.form == "real" then return string.format("%g", item.value) end
  return item.form == "text" and printable(item.value) or tostring(item.value)
end

---------------------------------------------------------------------------------------------------
-- Messages

local function show_pilot_vectors(tree, item, values)
  local size = 2 * values.rate:tonumber()
  if size == 0 or item.size % size ~= 0 then return end
  tree:set_text("Pilot vectors: " .. digits(item.size / size))
  if not tree:referenced(fields.vector) then return end
  for at = 0, item.size - 1, size do
    local elements = {}
    for offset = at, at + size - 1, 2 do
      local low, high = item.value:byte(offset + 1, offset + 2)
      elements[#elements + 1] = digits(low + 256 * high)
    end
    tree:add(fields.vector, item.range(at, size))
      :set_text("Candidate " .. digits(at / size) .. ": " .. table.concat(elements, " "))
  end
end

local function show_costs(tree, item)
  local count = math.floor(item.size / 8)
  -- An empty fitness vector stands for all zeros.
  local best = count > 0 and math.huge or 0
  local wanted = tree:referenced(fields.fitness)
  tree:set_text("Fitness vector: " .. (count > 0 and digits(count) .. " candidates" or "all zeros"))
  for candidate = 0, count - 1 do
    local cost = Struct.unpack("<d", item.value, 8 * candidate + 1)
    best = math.min(best, cost)
    if wanted then
      tree:add(fields.fitness, item.range(8 * candidate, 8), cost)
        :set_text(string.format("Candidate %d: %g", candidate, cost))
    end
  end
  tree:add(fields.best, item.range, best):set_generated()
  return string.format("best=%g", best)
end

local function show_payloads(tree, item, _, rest)
  tree:set_text("Payloads: " .. digits(item.size))
  for _, payload in ipairs(item.value) do
    tree:add(fields.payload, payload.range)
  end
  local sized = item.cut and rest and SIZED[rest(0, 1):uint()]
  if sized and rest:len() > 1 + sized[2] then
    local start = rest(1 + sized[2])
    tree:add(start, "Start of a payload that was cut: " .. tostring(start))
  end
end

-- Up to rate 8, the source's symbols have letters: 01 01 is a + b.
local function show_vector(tree, item)
  local terms = {}
  for place = 1, item.size <= 8 and item.size or 0 do
    local factor = item.value:byte(place)
    if factor > 0 then
      terms[#terms + 1] = (factor > 1 and factor or "") .. string.char(96 + place)
    end
  end
  if #terms > 0 then tree:append_text(" (" .. table.concat(terms, " + ") .. ")") end
  return "vector=" .. Struct.tohex(item.value, true)
end

-- Each option is a name and JSON. In version 1 it was a field, and filters know it by that name.
local OPTION_READERS = {
  text = function(json) return json:match('^"(.*)"$') and printable(json:sub(2, -2)) end,
  whole = function(json) return json:match("^%d+$") and #json < 20 and UInt64.new(json) or nil end,
  real = tonumber,
  bool = function(json) return ({ ["true"] = true, ["false"] = false })[json] end,
}

local function show_options(tree, item)
  for _, option in ipairs(item.value) do
    local name, json = table.unpack(option.form == "list" and option.value or {})
    local key = json and name.form == "text" and json.form == "text" and "optimize." .. name.value
    local read = key and OPTION_READERS[forms[key]]
    local value = read and read(json.value)
    if read and value ~= nil then tree:add(fields[key], json.range, value) end
  end
end

-- What to add beneath a field. Each may return words for the summary.
local DETAILS = {
  vectors = show_pilot_vectors,
  costs = show_costs,
  options = show_options,
  payloads = show_payloads,
  vector = show_vector,
}

local function show_field(tree, entry, item)
  local value = item.value
  if entry.name == "kind" then
    value = WAVES[value:tonumber()] or tostring(value)
  elseif entry.form == "text" or entry.form == "list" then
    value = spell_value(item)
  elseif entry.form == "signed" then
    value = Int64.new(value)
  elseif entry.form == "bytes" then
    if item.size > 0 then return tree:add(entry.field, item.range) end
    return tree:add(item.range, entry.name .. ": empty")
  end
  return tree:add(entry.field, item.range, value), value
end

-- Shows as much of the message as lies before `stop`. Returns its type and its summary.
local function show_message(tree, tvb, at, stop, layout)
  local form, count, after = read_start(tvb, at, stop)
  if form ~= "list" then return "junk", {} end
  local code_form, code, offset = read_start(tvb, after, stop)
  local schema = code_form == "whole" and layout.schemas[code:tonumber()]
  if not schema or count < 1 then return "junk", {} end
  local subtree = tree:add(tvb(at, stop - at), "Message: " .. schema.name)
  local values, words = {}, {}
  for place = 1, math.min(#schema, count - 1) do
    local entry, item = schema[place], nil
    item, offset = read_value(tvb, offset, stop, 1)
    if not item or item.cut and entry.name ~= "payloads" then break end
    if item.form ~= entry.form and (item.form ~= "whole" or entry.form ~= "signed") then break end
    local shown, value = show_field(subtree, entry, item)
    values[entry.name] = value
    if IN_SUMMARY[entry.name] then
      words[#words + 1] = entry.name .. "=" .. tostring(value)
    elseif DETAILS[entry.name] then
      local rest = offset < stop and tvb(offset, stop - offset)
      words[#words + 1] = DETAILS[entry.name](shown, item, values, rest)
    end
  end
  return schema.name, words
end

-- The same for what a lane carries. From version 3 on, that is [epoch, unit, message].
local function show_envelope(tree, tvb, at, stop, layout)
  if layout ~= VERSION_3 then return show_message(tree, tvb, at, stop, layout) end
  local form, count, offset = read_start(tvb, at, stop)
  if form ~= "list" or count < 3 then return "junk", {} end
  local numbers = {}
  for _, name in ipairs({ "epoch", "unit" }) do
    local item
    item, offset = read_value(tvb, offset, stop, 1)
    if not item or item.form ~= "whole" then return "junk", {} end
    tree:add(fields[name], item.range, item.value)
    numbers[name] = tostring(item.value)
  end
  local name, words = show_message(tree, tvb, offset, stop, layout)
  if numbers.unit ~= "0" then table.insert(words, 1, "unit=" .. numbers.unit) end
  table.insert(words, 1, "epoch=" .. numbers.epoch)
  return name, words
end

---------------------------------------------------------------------------------------------------
-- Fragments. They are joined in the order of their first sendings, which no fault can disturb.

local lanes, long_message_of

function ncnode.init()
  lanes, long_message_of = {}, {}
end

local function find_lane(life, flags, reason)
  if FORGED[reason or ""] then return { next = 0, messages = {} } end
  local key = life .. (has(flags, BACKWARD) and "<" or ">")
    .. (has(flags, DATA) and "data" or "control")
  lanes[key] = lanes[key] or { next = 0, messages = {} }
  return lanes[key]
end

local function end_message(lane, sequence)
  if sequence >= lane.next then
    lane.next, lane.open = sequence + 1, nil
  end
end

local function add_fragment(lane, sequence, is_last, piece, is_cut)
  if sequence == lane.next then
    local message = lane.open or { first = sequence, leading = piece, pieces = {} }
    lane.open, lane.messages[sequence] = message, message
    if is_cut then message.pieces = nil end
    if message.pieces then
      table.insert(message.pieces, piece)
      if is_last then message.whole, message.pieces = table.concat(message.pieces), nil end
    end
    if not is_last then lane.next = sequence + 1 end
  end
  if is_last then end_message(lane, sequence) end
  return lane.messages[sequence]
end

-- The last fragment shows its whole message. The others show what the first one holds.
local function show_fragment(tree, message, sequence, is_last, layout)
  if not message or message.leading == "" then return "fragment", {} end
  local whole = is_last and message.whole
  local tvb = ByteArray.new(whole or message.leading, true)
    :tvb(whole and "Whole message" or "First fragment")
  local part = sequence - message.first + 1
  tree:add(fields.part, part):set_generated()
  local name, words = show_envelope(tree, tvb, 0, tvb:len(), layout)
  words[#words + 1] = "part=" .. digits(part) .. (is_last and ",last" or "")
  return name, words
end

---------------------------------------------------------------------------------------------------
-- Datagrams

-- Returns the header's subtree, and its numbers by name.
local function show_header(tree, tvb, layout)
  local header, numbers = tree:add(tvb(0, layout.bytes), "Header"), {}
  header:add(fields.version, tvb(1, 1))
  header:add(fields.link, tvb(3, 4))
  local flags = header:add(fields.flags, tvb(layout.flags_at, 1))
  for _, name in ipairs(FLAGS) do
    flags:add(fields[name], tvb(layout.flags_at, 1))
  end
  for _, place in ipairs(layout.numbers) do
    local range = tvb(place[2], place[3])
    numbers[place[1]] = range:uint64()
    if place[1] == "sequence" then
      numbers.sequence_at = range -- It is shown only where there is a segment.
    else
      header:add(fields[place[1]], range)
    end
  end
  if tvb:len() == tvb:reported_len() then header:add(fields.tag, tvb(tvb:len() - 16, 16)) end
  return header, numbers
end

-- From version 2 on, acknowledgements follow the header. Returns the offset after them.
local function show_acks(header, tvb, layout, numbers)
  local at = layout.bytes + 2
  local after = at + tvb(at - 1, 1):uint()
  if after < at + 10 or after > tvb:len() then return after end
  numbers.acked = tvb(at, 8):uint64()
  local shown = header:add(fields.acked, tvb(at, 8))
  local last, length = numbers.acked:tonumber(), tvb(at + 8, 2):uint()
  for run_at = at + 10, after, 4 do
    shown:add(fields.acked_run, tvb(run_at - 2, 2), digits(last - length + 1) .. "-" .. digits(last))
    if run_at + 4 > after then break end
    last, length = last - length - tvb(run_at, 2):uint(), tvb(run_at + 2, 2):uint()
  end
  return after
end

local function show_segment(tree, tvb, pinfo, reason, layout, header, numbers)
  local flags, is_old = tvb(layout.flags_at, 1):uint(), layout == VERSION_1
  if has(flags, ENCRYPTED) and not is_old then return "encrypted", {} end
  local at = is_old and layout.bytes or show_acks(header, tvb, layout, numbers)
  local tag_at = tvb:reported_len() - TAG_BYTES
  local stop = math.min(tvb:len(), tag_at)
  if at >= stop then return "junk", {} end
  if tag_at == at + 1 and tvb(at, 1):uint() == 0xc0 then
    return has(flags, PROMPT) and "probe" or "ack", { "acked=" .. tostring(numbers.acked) }
  end
  if not is_old and (numbers.session:tonumber() == 0 or has(flags, SIGNAL)) then
    return show_message(tree, tvb, at, stop, layout)
  end
  header:add(fields.sequence, numbers.sequence_at)
  local sequence, is_last = numbers.sequence:tonumber(), has(flags, LAST)
  -- Lanes last a session. In version 1 they lasted an epoch of one life.
  local life = is_old and tvb:raw(9, 8) .. tvb:raw(36, 8) or tvb:raw(layout.flags_at + 2, 4)
  local lane = not pinfo.visited and find_lane(tvb:raw(3, 4) .. life, flags, reason)
  if not has(flags, FRAGMENT) then
    if lane then end_message(lane, sequence) end
    return show_envelope(tree, tvb, at, stop, layout)
  end
  local form, _, piece_at = read_start(tvb, at, stop)
  if form ~= "bytes" or piece_at >= stop then return "junk", {} end
  if lane then
    long_message_of[pinfo.number] =
      add_fragment(lane, sequence, is_last, tvb:raw(piece_at, stop - piece_at), stop < tag_at)
  end
  return show_fragment(tree, long_message_of[pinfo.number], sequence, is_last, layout)
end

-- What the trace says of this frame: its verdict, the reason for a drop, and its link's name.
local function read_record()
  local description, direction = frame_description(), frame_direction()
  if not (description and direction and description.value:find('^{"link": ')) then return nil end
  local ends = frame_interface()
  ends = ends and not description.value:find('^{"link": null') and printable(ends.value)
  for _, comment in ipairs({ frame_comment() }) do
    local reason = comment.value:match("^dropped: (%a+)$")
    if reason then return "dropped", reason, ends end
  end
  return direction.value == 2 and "sent" or "received", nil, ends
end

local function name_link(tvb, layout, ends)
  local direction = has(tvb(layout.flags_at, 1):uint(), BACKWARD) and " back" or ""
  return "link " .. digits(tvb(3, 4):uint()) .. (ends and " (" .. ends .. ")" or "") .. direction
end

local function dissect(tvb, pinfo, root)
  local verdict, reason, ends = read_record()
  local layout = tvb:len() > 3 and LAYOUTS[tvb:raw(0, 3)]
  local is_ours = layout and tvb:len() > layout.bytes + TAG_BYTES + (layout == VERSION_1 and 0 or 2)
  -- In a trace, junk is ours too: another dissector would only call it malformed.
  if not (is_ours or verdict) then return false end
  local tree = root:add(ncnode, tvb())
  if verdict then tree:add(fields.verdict, verdict):set_generated() end
  if reason then tree:add(fields.reason, reason):set_generated() end
  if ends then tree:add(fields.ends, ends):set_generated() end
  if tvb:len() < tvb:reported_len() then tree:add(fields.cut, true):set_generated() end
  local name, summary = "junk", "junk"
  if is_ours then
    local header, numbers = show_header(tree, tvb, layout)
    local words
    name, words = show_segment(tree, tvb, pinfo, reason, layout, header, numbers)
    table.insert(words, 1, numbers.epoch and name .. " epoch=" .. tostring(numbers.epoch) or name)
    summary = name_link(tvb, layout, ends) .. " " .. table.concat(words, " ")
  end
  tree:add(fields.type, name):set_generated()
  if verdict then summary = verdict .. (reason and ":" .. reason or "") .. " " .. summary end
  pinfo.cols.protocol:set("ncnode")
  pinfo.cols.info:set(summary)
  return true
end

---------------------------------------------------------------------------------------------------
-- Nodes listen on any port, and Wireshark tries a port's usual protocol before any heuristic.
-- So stand in front of those protocols, and hand them whatever is not ours.

local udp_ports, usual = DissectorTable.get("udp.port"), {}

function ncnode.dissector(tvb, pinfo, root)
  if dissect(tvb, pinfo, root) then return tvb:len() end
  local other = usual[pinfo.match_uint]
  return other and other:call(tvb, pinfo, root) or 0
end

for port = 1, 65535 do
  usual[port] = udp_ports:get_dissector(port)
  if usual[port] then udp_ports:add(port, ncnode) end
end
ncnode:register_heuristic("udp", dissect)
