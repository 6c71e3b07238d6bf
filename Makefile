# make            build/ribbond, build/ribbon and libribbon
# make deps       install the Debian packages that are missing
# make demo       write a FAT disk through the signals and read it back
# make test       the linters, then every test, plain and under ASan and UBSan
# make bench      measure the speed targets
# make fuzz       run each fuzzer for FUZZ_SECONDS
# make check      the tests of one build: B=DIR chooses its folder, SANITIZE=... its sanitizers

B ?= build
CFLAGS ?= -O2 -g
PYTHON ?= /usr/bin/python3
JOBS := $(shell nproc 2>/dev/null || echo 2)
SUBMAKE = $(MAKE) --no-print-directory -j$(JOBS)
SONAME := libribbon.so.0

# Variables that ask pkg-config are expanded late, so that `make deps demo` works in one run.
CLIENT_PACKAGES := libuv libprotobuf-c libsodium
PACKAGES := $(CLIENT_PACKAGES) sqlite3 inih
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla -Wno-format-nonliteral $(if $(WERROR),-Werror)
SANITIZERS := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all -fno-omit-frame-pointer)
BASE_FLAGS = -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I. -Iinclude -isystem $(B)/gen \
	$(shell pkg-config --cflags $(PACKAGES))
COMPILE = $(CC) $(BASE_FLAGS) -fPIC -fvisibility=hidden -pthread $(SANITIZERS) $(CPPFLAGS) $(CFLAGS)
LINK = $(CC) -pthread $(SANITIZERS) $(CFLAGS) $(LDFLAGS)
libs = $(shell pkg-config --libs $(1))

objects = $(patsubst %.c,$(B)/obj/%.o,$(wildcard $(1)))
GENERATED := $(B)/gen/ribbon.pb-c.h
CODECS := media/crc.c media/kernels.c media/packing.c media/coding.c media/layout.c media/detect.c media/schemes.c media/sectors_encode.c media/sectors_decode.c
CORE := $(call objects,drives/*.c common/*.c proto/*.c $(CODECS)) $(B)/obj/ribbon.pb-c.o
STORE := $(filter-out $(CORE),$(call objects,media/*.c))
CLIENT := $(call objects,client_lib/*.c client_lib/controller/*.c)
SERVER := $(call objects,server/*.c)
TOOLS := $(call objects,tools/*.c tools/*/*.c)
UNIT_TESTS := $(patsubst tests/unit/%.c,$(B)/tests/%,$(wildcard tests/unit/test_*.c))
TEST_SUPPORT := $(call objects,$(filter-out tests/unit/test_%,$(wildcard tests/unit/*.c)))

.PHONY: all programs deps demo test check test-programs bench lint format clean
.DELETE_ON_ERROR:
.SECONDARY:

# With `deps` among the goals, nothing may start before it has finished.
AFTER_DEPS := $(filter deps,$(MAKECMDGOALS))

all: $(AFTER_DEPS)
	@$(SUBMAKE) programs

programs: $(B)/ribbond $(B)/ribbon $(B)/libribbon.a $(B)/libribbon.so
	@:

$(B)/gen/%.pb-c.c $(B)/gen/%.pb-c.h: proto/%.proto
	@mkdir -p $(@D)
	protoc-c --proto_path=proto --c_out=$(@D) $<

$(B)/obj/ribbon.pb-c.o: $(B)/gen/ribbon.pb-c.c
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(COMPILE) -c $< -o $@

$(B)/obj/%.o: %.c $(GENERATED)
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(COMPILE) $(WARNINGS) -MMD -MP -c $< -o $@

$(B)/libribbon.a: $(CLIENT) $(CORE)
	@echo "AR $@"
	@rm -f $@ && $(AR) qcs $@ $^

$(B)/libribbon.so: $(CLIENT) $(CORE)
	@echo "LD $@"
	@$(LINK) -shared -Wl,-soname,$(SONAME) $^ $(call libs,$(CLIENT_PACKAGES)) -o $(B)/$(SONAME)
	@ln -sf $(SONAME) $@

$(B)/ribbond: $(SERVER) $(STORE) $(CORE)
$(B)/ribbon: $(TOOLS) $(STORE) $(B)/libribbon.a
$(B)/ribbond $(B)/ribbon:
	@echo "LD $@"
	@$(LINK) $^ $(call libs,$(PACKAGES)) -lm -o $@

$(B)/tests/%: $(B)/obj/tests/unit/%.o $(TEST_SUPPORT) $(STORE) $(B)/libribbon.a
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(LINK) $^ $(call libs,$(PACKAGES) cmocka) -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc -o $@

$(B)/bench/%: $(B)/obj/bench/%.o $(B)/libribbon.a
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(LINK) $^ $(call libs,$(CLIENT_PACKAGES)) -o $@

test-programs: $(UNIT_TESTS) $(patsubst %.c,$(B)/%,$(wildcard bench/*.c))
	@:

bench: $(AFTER_DEPS)
	@$(SUBMAKE) -s programs test-programs >/dev/null
	@$(PYTHON) bench/bench.py $(B) $(ARGS)

deps:
	@scripts/install-deps

demo: all
	@scripts/demo $(B)

check: $(AFTER_DEPS)
	@$(SUBMAKE) programs test-programs
	RIBBON_BUILD=$(abspath $(B)) RIBBON_SANITIZE=$(SANITIZE) \
		$(PYTHON) -m pytest -q -rs -p no:cacheprovider -n $(JOBS) tests $(ARGS)

test: $(AFTER_DEPS)
	@$(SUBMAKE) lint
	@$(MAKE) --no-print-directory check B=$(B)/sanitize SANITIZE=address,undefined WERROR=1
	@$(MAKE) --no-print-directory check WERROR=1

include scripts/lint.mk scripts/fuzz.mk

clean:
	rm -rf $(B)

-include $(wildcard $(B)/obj/*/*.d $(B)/obj/*/*/*.d)
