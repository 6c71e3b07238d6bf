# make arm cross-builds the programs for 32-bit ARM, in $(B)/arm. make test-arm runs them under qemu-user.

ARM := $(abspath $(B))/arm
ARM_ROOT := $(ARM)/root
ARM_LIBS := $(ARM_ROOT)/usr/lib/arm-linux-gnueabihf

.PHONY: arm test-arm

$(ARM_ROOT): | $(AFTER_DEPS)
	@mkdir -p $(@D)
	scripts/arm-libraries $@

arm: | $(ARM_ROOT)
	@PKG_CONFIG_LIBDIR=$(ARM_LIBS)/pkgconfig PKG_CONFIG_SYSROOT_DIR=$(ARM_ROOT) $(SUBMAKE) B=$(ARM) WERROR=1 \
		CC="arm-linux-gnueabihf-gcc --sysroot=$(ARM_ROOT)" AR=arm-linux-gnueabihf-ar \
		LDFLAGS="-L$(ARM_LIBS) -Wl,-rpath-link=$(ARM_LIBS):$(ARM_ROOT)/lib/arm-linux-gnueabihf" $(ARM)/ribbon $(ARM)/ribbond

# A folder in which the one program is ARM's, and the other this machine's.
$(ARM)/with-%: all arm
	@mkdir -p $@
	@ln -sf $(abspath $(B))/ribbon $(abspath $(B))/ribbond $@ && rm $@/$*
	@printf '#!/bin/sh\nexec qemu-arm -L "%s" "%s" "$$@"\n' $(ARM_ROOT) $(ARM)/$* >$@/$* && chmod +x $@/$*

test-arm: $(ARM)/with-ribbon $(ARM)/with-ribbond
	@for pair in $^; do echo "$$pair"; $(subst RIBBON_BUILD=$(abspath $(B)),RIBBON_BUILD=$$pair,$(PYTEST)) \
		-n $(JOBS) tests/test_conformance.py tests/arm || exit 1; done
