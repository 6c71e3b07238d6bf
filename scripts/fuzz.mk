# libFuzzer targets, under ASan and UBSan. `make fuzz-hfe` runs one. Findings land in $(B)/fuzz.

FUZZ_SECONDS ?= 300
FUZZ_FORMATS := emu transitions raw chd hfe imd scp jv3 libdsk ldbs archive
FUZZ_RUNS := $(FUZZ_FORMATS) $(filter-out image,$(basename $(notdir $(wildcard tests/fuzz/*.c))))

.PHONY: fuzz fuzzers fuzz-programs
fuzz: fuzzers
	@$(SUBMAKE) $(addprefix run-fuzz-,$(FUZZ_RUNS))

$(addprefix fuzz-,$(FUZZ_RUNS)): fuzz-%: fuzzers
	@$(SUBMAKE) run-$@

fuzzers: all
	@$(SUBMAKE) fuzz-programs B=$(B)/fuzz CC=clang SANITIZE=fuzzer-no-link,address,undefined WARNINGS=
	@$(PYTHON) tests/fuzz/seeds.py $(B) $(B)/fuzz/corpus

fuzz-programs: $(patsubst tests/fuzz/%.c,$(B)/fuzzers/%,$(wildcard tests/fuzz/*.c))
	@:

$(B)/fuzzers/%: $(B)/obj/tests/fuzz/%.o $(filter-out %/main.o,$(SERVER)) $(STORE) $(INTERNAL)
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(LINK) -fsanitize=fuzzer $^ $(PROGRAM_LIBS) $(SERVER_LIBS) -o $@

# An empty PATH keeps chdman out of it. No header may ask for more than 64 MB.
run-fuzz-%:
	@PATH= $(if $(filter raw,$*),FUZZ_LAYOUT=ibm-fm$(COMMA)sectors=2) \
		$(B)/fuzz/fuzzers/$(if $(filter $(FUZZ_FORMATS),$*),image,$*) $(B)/fuzz/corpus/$* \
		-max_total_time=$(FUZZ_SECONDS) -malloc_limit_mb=64 -timeout=20 -close_fd_mask=2 \
		-artifact_prefix=$(B)/fuzz/$*- >$(B)/fuzz/$*.log 2>&1 || { tail -60 $(B)/fuzz/$*.log; exit 1; }
	@echo "$*: $$(tail -1 $(B)/fuzz/$*.log)"

COMMA := ,
