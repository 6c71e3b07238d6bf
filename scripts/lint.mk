# The linters. A file that clang-tidy has passed is looked at again only when it or a header changes.

SOURCE_FOLDERS := include common drives media proto server client_lib tools tests bench
sources = $(sort $(shell find $(SOURCE_FOLDERS) -name '$(1)'))
C_FILES := $(call sources,*.c)
HEADERS := $(call sources,*.h)
SHELL_FILES := .ci/run $(filter-out %.mk %.txt %.py,$(wildcard scripts/*))

.PHONY: lint-format lint-tidy lint-types lint-scripts
lint: lint-format lint-tidy lint-types lint-scripts

lint-format:
	@clang-format --dry-run -Werror $(C_FILES) $(HEADERS)

lint-tidy: $(patsubst %.c,$(B)/lint/%.tidy,$(C_FILES))

$(B)/lint/%.tidy: %.c $(HEADERS) $(GENERATED) .clang-tidy
	@mkdir -p $(@D)
	@echo "TIDY $<"
	@clang-tidy --quiet $< -- $(BASE_FLAGS) >$@.log 2>&1 || { cat $@.log; exit 1; }
	@mv $@.log $@

# drives/ sees only the compiler's own headers, and the public headers are also C++.
lint-types: $(GENERATED)
	@$(COMPILE) $(WARNINGS) -Werror -fsyntax-only $(filter-out tests/%,$(C_FILES))
	@$(CC) -std=c11 -pedantic -ffreestanding -nostdinc -isystem $(shell $(CC) -print-file-name=include) \
		-I. -Iinclude $(WARNINGS) -Werror -fsyntax-only drives/*.c
	@$(CXX) -std=c++11 -pedantic -Wall -Wextra -Werror -Iinclude -fsyntax-only -x c++ include/ribbon/*.h

lint-scripts:
	shellcheck $(SHELL_FILES)
	@$(PYTHON) -m pyflakes $(call sources,*.py)
	@$(PYTHON) -m mypy --strict --cache-dir $(B)/mypy $(filter-out tests/%,$(call sources,*.py))

format:
	@clang-format -i $(C_FILES) $(HEADERS)
