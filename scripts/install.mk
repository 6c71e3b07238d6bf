# make install, uninstall and deb.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
VERSION := $(shell sed -n 's/.*RB_VERSION "\(.*\)"/\1/p' common/base/version.h)
FILL_IN = sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@VERSION@|$(VERSION)|'

# Calls $(1) with a mode, a folder and the files that go there.
define each_set
$(call $(1),755,$(PREFIX)/bin,$(B)/ribbon $(B)/ribbond)
$(call $(1),644,$(LIBDIR),$(B)/libribbon.a $(B)/$(SONAME))
$(call $(1),644,$(LIBDIR)/pkgconfig,$(B)/filled/ribbon.pc)
$(call $(1),644,$(LIBDIR)/ribbon/mame/ribbon,$(PLUGIN))
$(call $(1),755,$(LIBDIR)/ribbon/mame/ribbon,$(CARD))
$(call $(1),644,$(PREFIX)/lib/systemd/system,$(B)/filled/ribbond.service)
$(call $(1),644,$(PREFIX)/include/ribbon,$(wildcard include/ribbon/*))
$(call $(1),644,$(PREFIX)/share/ribbon,proto/ribbon.proto packaging/ribbond.conf)
$(call $(1),644,$(PREFIX)/share/ribbon/hdl,$(HDL))
$(call $(1),644,$(PREFIX)/share/doc/ribbon/examples/hdl,$(wildcard examples/hdl/*))
$(call $(1),644,$(PREFIX)/share/man/man1,$(B)/ribbon.1 $(B)/ribbond.1)
$(call $(1),644,$(PREFIX)/share/bash-completion/completions,packaging/completions/ribbon packaging/completions/ribbond)
$(call $(1),644,$(PREFIX)/share/doc/ribbon,README.md LICENSE)
$(call $(1),644,$(PREFIX)/share/doc/ribbon/docs,$(wildcard docs/*))
$(call $(1),644,$(PREFIX)/share/doc/ribbon/docker,$(wildcard docker/compose*))
$(call $(1),644,$(PREFIX)/share/doc/ribbon/examples,$(wildcard examples/*.*))
$(call $(1),644,$(PREFIX)/share/doc/ribbon/examples/mame,$(wildcard examples/mame/*.asm))
$(call $(1),755,$(PREFIX)/share/doc/ribbon/examples/mame,examples/mame/run)
$(call $(1),644,$(PREFIX)/share/doc/ribbon/examples/mame/guest,$(wildcard examples/mame/guest/*))
$(call $(1),755,$(PREFIX)/share/doc/ribbon/examples/pc,examples/pc/run examples/pc/make-disk)
$(call $(1),644,$(PREFIX)/share/doc/ribbon/examples/pc/pc,$(wildcard examples/pc/pc/*))
endef
put = install -d "$(DESTDIR)$(2)" && install -m $(1) $(3) "$(DESTDIR)$(2)"
remove = rm -f $(foreach file,$(notdir $(3)),"$(DESTDIR)$(2)/$(file)")

.PHONY: install uninstall deb

$(B)/%.1: $(B)/% scripts/make-man
	@scripts/make-man $(B) $* >$@

install: all
	@$(SUBMAKE) $(B)/ribbon.1 $(B)/ribbond.1
	@mkdir -p $(B)/filled
	@for name in ribbon.pc ribbond.service; do $(FILL_IN) packaging/$$name.in >$(B)/filled/$$name; done
	$(call each_set,put)
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libribbon.so"
	ln -sfn ../../../include "$(DESTDIR)$(PREFIX)/share/doc/ribbon/include"
	ln -sfn ../../ribbon "$(DESTDIR)$(PREFIX)/share/doc/ribbon/proto"
	@if [ -z "$(DESTDIR)" ] && [ "$$(id -u)" = 0 ]; then ldconfig; fi

uninstall:
	$(call each_set,remove)
	rm -f "$(DESTDIR)$(LIBDIR)/libribbon.so" $(foreach link,include proto,"$(DESTDIR)$(PREFIX)/share/doc/ribbon/$(link)")
	@for folder in "$(LIBDIR)/ribbon" "$(PREFIX)/include/ribbon" "$(PREFIX)/share/ribbon" "$(PREFIX)/share/doc/ribbon"; do \
		[ ! -d "$(DESTDIR)$$folder" ] || find "$(DESTDIR)$$folder" -type d -empty -delete; done

deb: all
	rm -rf $(B)/deb
	@$(MAKE) --no-print-directory -s install DESTDIR=$(B)/deb PREFIX=/usr
	strip --strip-unneeded $(B)/deb/usr/bin/* $(B)/deb/usr/lib/$(SONAME) $(B)/deb/usr/lib/ribbon/mame/ribbon/card
	strip --strip-debug $(B)/deb/usr/lib/libribbon.a
	gzip -9n $(B)/deb/usr/share/man/man1/*
	cp LICENSE $(B)/deb/usr/share/doc/ribbon/copyright
	install -D -m 644 packaging/ribbond.conf $(B)/deb/etc/ribbon/ribbond.conf
	install -D -m 755 -t $(B)/deb/DEBIAN packaging/debian/postinst packaging/debian/prerm
	install -m 644 packaging/debian/conffiles packaging/debian/shlibs packaging/debian/triggers $(B)/deb/DEBIAN
	$(FILL_IN) -e "s|@ARCH@|$$(dpkg --print-architecture)|" packaging/debian/control.in >$(B)/deb/DEBIAN/control
	dpkg-deb --root-owner-group --build $(B)/deb $(B)
