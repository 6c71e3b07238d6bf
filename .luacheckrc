std = "lua53"
read_globals = { "emu", "manager" }
