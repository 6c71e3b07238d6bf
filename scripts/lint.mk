# The linters. A file that clang-tidy has passed is looked at again only when it or a header changes.

SOURCE_FOLDERS := include common drives media proto server client_lib tools tests bench examples
sources = $(sort $(shell find $(SOURCE_FOLDERS) -name '$(1)'))
C_FILES := $(call sources,*.c)
HEADERS := $(call sources,*.h)
CXX_FILES := $(call sources,*.?pp)
SHELL_FILES := .ci/run docker/entrypoint $(wildcard packaging/debian/p*) $(wildcard packaging/completions/*) examples/mame/run examples/pc/run examples/pc/make-disk $(filter-out %.mk %.txt,$(wildcard scripts/*))

.PHONY: lint-cortex-m lint-format lint-tidy lint-types lint-scripts
lint: lint-cortex-m lint-format lint-tidy lint-types lint-scripts

lint-cortex-m:
	@scripts/cortex-m $(B)

lint-format:
	@clang-format --dry-run -Werror $(C_FILES) $(HEADERS) $(CXX_FILES)

lint-tidy: $(patsubst %.c,$(B)/lint/%.tidy,$(C_FILES))
	@clang-tidy --quiet $(filter %.cpp,$(CXX_FILES)) -- -std=c++11 -Iinclude 2>/dev/null

$(B)/lint/%.tidy: %.c $(HEADERS) $(GENERATED) $(FEATURES) .clang-tidy
	@mkdir -p $(@D)
	@echo "TIDY $<"
	@clang-tidy --quiet $< -- $(BASE_FLAGS) >$@.log 2>&1 || { cat $@.log; exit 1; }
	@mv $@.log $@

# drives/ sees only the compiler's own headers, and the public headers are also C++.
lint-types: $(GENERATED) $(FEATURES)
	@$(COMPILE) $(WARNINGS) -Werror -fsyntax-only $(filter-out tests/%,$(C_FILES))
	@$(CC) -std=c11 -pedantic -ffreestanding -nostdinc -isystem $(shell $(CC) -print-file-name=include) \
		-I. -Iinclude $(WARNINGS) -Werror -fsyntax-only $(filter drives/%,$(C_FILES))
	@$(CXX) -std=c++11 -pedantic -Wall -Wextra -Werror -Iinclude -fsyntax-only -x c++ include/ribbon/*.h

lint-scripts:
	@scripts/check-layers
	shellcheck $(SHELL_FILES)
	verilator --lint-only -Wall --timing -y client_lib/hdl -y examples/hdl examples/hdl/bench.sv
	@luacheck -q $(call sources,*.lua)
	@$(PYTHON) -m pyflakes $(call sources,*.py)
	@$(PYTHON) -m mypy --strict --cache-dir $(B)/mypy $(filter-out tests/% examples/test_%,$(call sources,*.py))

format:
	@clang-format -i $(C_FILES) $(HEADERS) $(CXX_FILES)
