# make              build/ribbond, build/ribbon, libribbon and the MAME plugin
# make deps         install the Debian packages that are missing; before other goals, only theirs
# make demo         write a FAT disk through the signals and read it back
# make demo-mame    the same from a Z80 program in MAME
# make demo-pc      boot a PC in MAME from a remote drive; DISKETTE=dos.img for DOS
# make test         the linters, every test plain and under ASan and UBSan, test-mame and test-hdl
# make test-mame    guest programs in MAME
# make test-qemu    Debian's Linux in QEMU, on the ata card
# make test-hdl     controllers in Verilog, under Verilator
# make test-arm     both ends against each other, with one built for 32-bit ARM; make arm only builds
# make test-docker  the image, the package and a fresh clone, in containers
# make check        the tests of one build: B=DIR chooses its folder, SANITIZE=... its sanitizers
# make bench        measure the speed targets
# make fuzz         run each fuzzer for FUZZ_SECONDS
# make install      with PREFIX and DESTDIR; also uninstall, and deb

B ?= build
CFLAGS ?= -O2 -g
PYTHON ?= /usr/bin/python3
JOBS := $(shell nproc 2>/dev/null || echo 2)
SUBMAKE = $(MAKE) --no-print-directory -j$(JOBS)
SONAME := libribbon.so.0

# Variables that ask pkg-config are expanded late, so that `make deps demo` works in one run.
CLIENT_PACKAGES := libprotobuf-c libsodium libzstd
REQUIRED := $(CLIENT_PACKAGES) libuv sqlite3
# Libraries that the programs can do without. WITHOUT="libdsk ..." leaves out some that are there.
OPTIONAL := libarchive libdsk libfuse libmicrohttpd
has_libarchive = $(shell pkg-config --exists libarchive zlib && echo yes)
has_libdsk = $(shell echo | $(CC) -include stdio.h -include libdsk.h -E - >/dev/null 2>&1 && echo yes)
has_libfuse = $(shell pkg-config --exists fuse3 && echo yes)
has_libmicrohttpd = $(shell pkg-config --exists libmicrohttpd && echo yes)
has = $(if $(filter $(1),$(WITHOUT)),,$(has_$(1)))
PROGRAM_LIBS = $(call libs,$(REQUIRED) $(if $(call has,libarchive),libarchive zlib)) $(if $(call has,libdsk),-ldsk)
SERVER_LIBS = $(if $(call has,libmicrohttpd),$(call libs,libmicrohttpd))
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla -Wno-format-nonliteral $(if $(WERROR),-Werror)
SANITIZERS := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all -fno-omit-frame-pointer)
# The tests start the programs thousands of times. Clang does this by itself.
QUICK_START := $(if $(findstring address,$(SANITIZE)),$(if $(findstring clang,$(CC)),,-static-libasan -static-libubsan))
BASE_FLAGS = -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I. -Iinclude -isystem $(B)/gen \
	$(shell pkg-config --cflags $(REQUIRED))
COMPILE = $(CC) $(BASE_FLAGS) -fPIC -fvisibility=hidden -pthread $(SANITIZERS) $(CPPFLAGS) $(CFLAGS)
LINK = $(CC) -pthread $(SANITIZERS) $(CFLAGS) $(LDFLAGS)
libs = $(shell pkg-config --libs $(1))

# Of the sources in these folders, and in their wings
objects = $(patsubst %.c,$(B)/obj/%.o,$(wildcard $(addsuffix /*.c,$(1)) $(addsuffix /*/*.c,$(1))))
GENERATED := $(B)/gen/ribbon.pb-c.h $(B)/gen/restart.pb-c.h
FEATURES := $(B)/gen/ribbon_features.h
CORE := $(call objects,drives common proto media/codec media/sectors) $(B)/obj/ribbon.pb-c.o
STORE := $(filter-out $(CORE),$(call objects,media))
CLIENT := $(filter-out $(call objects,client_lib/mame),$(call objects,client_lib))
INTERNAL := $(B)/obj/libinternal.a
SERVER := $(call objects,server) $(B)/obj/restart.pb-c.o
TOOLS := $(call objects,tools)
CPP_TESTS := $(patsubst tests/unit/%.cpp,$(B)/tests/%,$(wildcard tests/unit/test_*.cpp))
UNIT_TESTS := $(patsubst tests/unit/%.c,$(B)/tests/%,$(wildcard tests/unit/test_*.c)) $(CPP_TESTS)
CARD := $(B)/mame/ribbon/card
PLUGIN := $(patsubst client_lib/mame/%,$(B)/mame/ribbon/%,$(wildcard client_lib/mame/*.lua client_lib/mame/*.json))
TEST_SUPPORT := $(filter-out $(B)/obj/tests/unit/test_%,$(call objects,tests/unit))

.PHONY: always demo-pc test-hdl test-qemu test-docker plugin demo-mame test-mame all programs deps demo test check test-programs bench lint format clean
.DELETE_ON_ERROR:
.SECONDARY:

# With `deps` among the goals, nothing may start before it has finished.
AFTER_DEPS := $(filter deps,$(MAKECMDGOALS))

all: $(AFTER_DEPS)
	@$(SUBMAKE) programs

programs: $(B)/ribbond $(B)/ribbon $(B)/libribbon.a $(B)/libribbon.so plugin
	@:

$(B)/gen/%.pb-c.c $(B)/gen/%.pb-c.h: proto/%.proto
	@mkdir -p $(@D)
	protoc-c --proto_path=proto --c_out=$(@D) $<

# It is rewritten only when a library has come or gone.
$(FEATURES): always
	@mkdir -p $(@D)
	@printf '%s\n' $(foreach name,$(OPTIONAL),'$(if $(call has,$(name)),#define RB_HAVE_$(shell echo $(name) | tr a-z A-Z),/* no $(name) */)') >$@.$$$$; \
		cmp -s $@.$$$$ $@ && rm $@.$$$$ || { mv $@.$$$$ $@; sed -n 's|/\* no \(.*\) \*/|building without \1|p' $@; }

$(patsubst %.c,$(B)/obj/%.o,$(shell grep -rl --include=*.c ribbon_features.h media server tools)): $(FEATURES)

$(B)/gen/ribbon_page.h: server/http/page.html
	@mkdir -p $(@D)
	@od -An -v -tu1 $< | sed 's/[0-9][0-9]*/&,/g' >$@

$(B)/obj/server/http/views.o $(B)/lint/server/http/views.tidy lint-types: $(B)/gen/ribbon_page.h

# Its assertions would be a way for the library to exit.
$(B)/obj/%.pb-c.o: $(B)/gen/%.pb-c.c
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(COMPILE) -DNDEBUG -c $< -o $@

$(B)/obj/%.o: %.c $(GENERATED)
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(COMPILE) $(WARNINGS) -MMD -MP -c $< -o $@

$(INTERNAL): $(CLIENT) $(CORE)
	@rm -f $@ && $(AR) qcs $@ $^

# One object whose hidden symbols are local, so that it exports no more than the shared library.
$(B)/libribbon.a: $(CLIENT) $(CORE)
	@echo "AR $@"
	@$(CC) -r -nostdlib $^ -o $(B)/obj/libribbon.o && objcopy --localize-hidden $(B)/obj/libribbon.o
	@rm -f $@ && $(AR) qcs $@ $(B)/obj/libribbon.o

$(B)/libribbon.so: $(CLIENT) $(CORE)
	@echo "LD $@"
	@$(LINK) -shared -Wl,-soname,$(SONAME) $^ $(call libs,$(CLIENT_PACKAGES)) -o $(B)/$(SONAME)
	@ln -sf $(SONAME) $@

$(B)/ribbond: $(SERVER) $(STORE) $(CORE)
$(B)/ribbon: $(TOOLS) $(STORE) $(INTERNAL)
$(B)/ribbond: OWN_LIBS = $(SERVER_LIBS)
$(B)/ribbon: OWN_LIBS = $(if $(call has,libfuse),$(call libs,fuse3))
$(B)/ribbond $(B)/ribbon:
	@echo "LD $@"
	@$(LINK) $(QUICK_START) $^ $(PROGRAM_LIBS) $(OWN_LIBS) -lm -o $@

$(B)/tests/%: $(B)/obj/tests/unit/%.o $(TEST_SUPPORT) $(STORE) $(INTERNAL)
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(LINK) $^ $(PROGRAM_LIBS) $(call libs,cmocka) -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc -o $@

SMALL_PROGRAMS := $(patsubst %.c,$(B)/%,$(wildcard bench/*.c examples/*.c))
$(B)/bench/realtime: WRAP := $(foreach name,set_pins get_pins read_word read_cells write_cells,-Xlinker --wrap=ribbon_$(name))
$(SMALL_PROGRAMS): $(B)/%: $(B)/obj/%.o $(INTERNAL)
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(LINK) $(WRAP) $^ $(call libs,$(CLIENT_PACKAGES)) -o $@

$(CPP_TESTS): $(B)/tests/%: tests/unit/%.cpp $(wildcard include/ribbon/*.hpp) $(B)/libribbon.a
	@mkdir -p $(@D)
	@echo "CXX $<"
	@$(CXX) -std=c++11 -Wall -Wextra -Werror -Iinclude -pthread $(SANITIZERS) $(CFLAGS) $< $(B)/libribbon.a \
		$(call libs,$(CLIENT_PACKAGES) cmocka) -o $@

plugin: $(CARD) $(PLUGIN)
	@:

$(CARD): $(call objects,client_lib/mame) $(INTERNAL)
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(LINK) $^ $(call libs,$(CLIENT_PACKAGES)) -o $@

$(B)/mame/ribbon/%: client_lib/mame/%
	@mkdir -p $(@D)
	@cp $< $@

test-programs: $(UNIT_TESTS) $(SMALL_PROGRAMS)
	@:

bench: $(AFTER_DEPS)
	@$(SUBMAKE) -s programs test-programs >/dev/null
	@$(PYTHON) bench/bench.py $(B) $(ARGS)

# Alone it installs everything, and with other goals only what those need.
GOALS := $(filter-out deps,$(MAKECMDGOALS))
SECTIONS := build demo $(if $(filter-out all demo demo-pc test-qemu install deb,$(GOALS)),pc test) $(if $(filter demo-pc,$(GOALS)),pc) \
	$(if $(filter test-qemu,$(GOALS)),pc test qemu) $(filter bench,$(GOALS)) $(if $(filter arm test-arm,$(GOALS)),arm) \
	$(if $(filter fuzz%,$(GOALS)),fuzz) $(if $(filter test-docker,$(GOALS)),containers)
deps:
	@scripts/install-deps $(if $(GOALS),$(SECTIONS))
	@$(if $(if $(GOALS),$(filter test check,$(GOALS)),all),scripts/fetch-promtool build || echo "Without promtool one test is skipped.")

demo: all
	@scripts/demo $(B)

demo-mame: all
	@scripts/demo-mame $(B)

demo-pc: all
	@scripts/demo-pc $(B) "$$DISKETTE"

PYTEST = RIBBON_BUILD=$(abspath $(B)) RIBBON_SANITIZE=$(SANITIZE) PYTHONPATH=tests \
	$(PYTHON) -m pytest -q -rsfE -p no:cacheprovider $(ARGS)

test-mame: all
	@$(SUBMAKE) $(B)/bench/relay
	$(PYTEST) -n $(JOBS) tests/mame

$(B)/kernel/vmlinuz: | $(AFTER_DEPS)
	scripts/fetch-kernel $(@D)

test-qemu: all $(B)/kernel/vmlinuz
	@$(SUBMAKE) $(B)/examples/qemu_bridge
	$(PYTEST) tests/qemu

HDL := $(wildcard client_lib/hdl/*.sv)
$(B)/hdl/Vbench: $(HDL) $(wildcard examples/hdl/*.sv) | all
	verilator --binary --timing -j $(JOBS) --Mdir $(@D) -y client_lib/hdl -y examples/hdl examples/hdl/bench.sv \
		-LDFLAGS "-L$(abspath $(B)) -Wl,-rpath,$(abspath $(B)) -lribbon" >$(@D).log

test-hdl: all $(B)/hdl/Vbench
	$(PYTEST) -n $(JOBS) tests/hdl

check: $(AFTER_DEPS)
	@$(SUBMAKE) programs test-programs
	$(PYTEST) -n $$(($(JOBS) + 1)) tests --ignore tests/mame --ignore tests/qemu --ignore tests/arm --ignore tests/hdl --ignore tests/docker

test: $(AFTER_DEPS)
	@$(SUBMAKE) lint
	@$(MAKE) --no-print-directory check B=$(B)/sanitize SANITIZE=address,undefined WERROR=1 CFLAGS="$(CFLAGS) -g1"
	@$(MAKE) --no-print-directory check WERROR=1
	@$(MAKE) --no-print-directory test-mame test-hdl

test-docker: all
	$(PYTEST) tests/docker

include scripts/arm.mk scripts/lint.mk scripts/fuzz.mk scripts/install.mk

clean:
	rm -rf $(B)

-include $(wildcard $(B)/obj/*/*.d $(B)/obj/*/*/*.d)
