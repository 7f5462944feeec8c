"""The libraries of scripts: cjson, cmsgpack, struct, bit and math.random."""

from redloop_tools.differential.api import Draw, Family, Step, Steps, cmd

family = Family(data=False)

# Every digit of a number shows this way, where a reply would cut it to an integer.
SHOW = """local function show(v)
  if type(v) == 'number' then return v ~= v and 'nan' or string.format('%.17g', v) end
  if type(v) ~= 'table' then return tostring(v) .. #tostring(v) end
  local parts = {}
  for k, x in pairs(v) do parts[#parts + 1] = show(k) .. '=' .. show(x) end
  table.sort(parts)
  return '{' .. table.concat(parts, ',') .. '}'
end
"""
JSON_PIECES = (
    *"[[]]{}::,,  -+.eE0019",
    *('"a"', '"k":', '"', "\\", "\\n", "\\u00e9", "\\ud83d", "\\ude00", "\\u12", "true", "false"),
    *("null", "nul", "1.5", "1e400", "0x1F", "0x", "0x.8p1", "inf", "Infinity", "NaN", "\n", "\0"),
)
FIELDS = (*"bBhHlLTiIfdxcs <>!", "i3", "I7", "i12", "c2", "c0", "!2", "!4", "!3", "i40", "z")
MARKERS = bytes.fromhex(
    "0001027f808182909192a0a1a2c0c1c2c3c4cacbcccdcecfd0d1d2d3d9dadbdcdddedfe0ff"
)


def run(expression: str, *arguments: str | bytes) -> Step:
    return cmd("EVAL", f"{SHOW}return show({{{expression}}})", 0, *arguments).intact()


def number(g: Draw) -> str:
    near_power = f"{g.pick('', '-')}2^{g.between(0, 62)}+{g.between(-1, 1)}"
    scaled = f"{g.between(-(10**16), 10**16)}e{g.between(-25, 2)}"
    return g.pick(near_power, scaled, str(g.between(-300, 300)), str(g.between(-99, 99) / 8))


def value(g: Draw, depth: int = 0) -> str:
    if depth > 2 or g.with_probability(0.5):
        text = "".join(f"\\{g.between(0, 255):03}" for _ in range(g.pick(0, 2, 5, 40)))
        other = g.pick("true", "false", "nil", "cjson.null", "1/0", "type", "{}")
        return g.pick(number(g), number(g), f"'{text}'", other)
    items = g.some(lambda: value(g, depth + 1))
    key = g.pick("'k'", "2", "9", "11", "0", "1.5", "true")
    return g.pick("{" + ",".join(items) + "}", f"{{[{key}]={items[0]}}}")


family.add(lambda g: run(f"cjson.encode({value(g)})"), weight=3)
family.add(lambda g: run(f"cjson.decode(cjson.encode({value(g)}))"))
family.add(lambda g: run(f"cmsgpack.pack({value(g)},{value(g)})"), weight=2)
family.add(lambda g: run(f"cmsgpack.unpack(cmsgpack.pack({value(g)}))"))
family.add(lambda g: run(f"redis.call('ECHO',{number(g)})+0"))


@family.weighted(4)
def decode_json(g: Draw) -> Steps:
    text = "".join(g.some(lambda: g.pick(*JSON_PIECES), 0, 6))
    text = g.pick("%s", "[%s]", '{"k":%s}', '"%s"') % text
    strict = f"local c = cjson.new() c.decode_invalid_numbers({g.pick('true', 'false')})"
    return run(f"(function() {strict} return c.decode(ARGV[1]) end)()", text)


@family.add
def json_settings(g: Draw) -> Steps:
    setting = g.pick(
        f"encode_number_precision({g.between(0, 15)})",
        f"encode_max_depth({g.between(0, 3)})",
        f"encode_sparse_array({g.pick('true', 'nil')},{g.between(-1, 3)},{g.between(0, 9)})",
        f"encode_invalid_numbers({g.pick('true', 'false', repr('null'), '1')})",
    )
    return run(f"(function(c) return {{c.{setting}}}, c.encode({value(g)}) end)(cjson.new())")


@family.weighted(3)
def unpack_message(g: Draw) -> Steps:
    data = bytes(g.some(lambda: g.pick(*MARKERS), 0, 12))
    limit, offset = g.between(-1, 3), g.between(-1, 4)
    call = g.pick("unpack(%s)", f"unpack_one(%s,{offset})", f"unpack_limit(%s,{limit},{offset})")
    return run("cmsgpack." + call % "ARGV[1]", data)


@family.weighted(4)
def records(g: Draw) -> Steps:
    layout = "".join(g.some(lambda: g.pick(*FIELDS), 0, 5))
    values = ",".join(g.some(lambda: g.pick(number(g), number(g), "'abc'"), 3, 5))
    data = bytes(g.some(lambda: g.pick(0, 1, 2, 65, 128, 255), 0, 40))
    return g.pick(
        run(f"struct.pack(ARGV[1],{values})", layout),
        run(f"struct.unpack(ARGV[1],ARGV[2],{g.pick(1, 1, 2, 0, 50)})", layout, data),
        run("struct.size(ARGV[1])", layout),
    )


@family.weighted(2)
def bits(g: Draw) -> Steps:
    names = "tobit bnot bswap band bor bxor lshift rshift arshift rol ror tohex"
    return run(f"bit.{g.pick(*names.split())}({','.join(g.some(lambda: number(g), 0, 3))})")


@family.add
def seeded_random_numbers(g: Draw) -> Steps:
    bounds = ",".join(g.some(lambda: str(g.between(-5, 1000)), 0, 3))
    return run(f"math.randomseed({number(g)}), math.random(), math.random({bounds})")
