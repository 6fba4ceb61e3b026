ifdef FOLLOWER_SOURCES
all: $(builddir)/shadowmeta-follow
install: install-follower
clean: clean-follower
endif

# A single compiler invocation, so that no object file can collide with one of the extension's.
$(builddir)/shadowmeta-follow: $(FOLLOWER_SOURCES) $(FOLLOWER_HEADERS)
	$(CC) -I$(srcdir) $(FOLLOWER_CFLAGS) $(CFLAGS_CLEAN) $(LDFLAGS) -o $@ $(FOLLOWER_SOURCES) $(FOLLOWER_LIBS)

install-follower: $(builddir)/shadowmeta-follow
	@echo "Installing the follower:          $(INSTALL_ROOT)$(FOLLOWER_BINDIR)/"
	@$(mkinstalldirs) $(INSTALL_ROOT)$(FOLLOWER_BINDIR)
	@$(INSTALL) -m 755 $(builddir)/shadowmeta-follow $(INSTALL_ROOT)$(FOLLOWER_BINDIR)/shadowmeta-follow

clean-follower:
	rm -f $(builddir)/shadowmeta-follow

# pecl installs into a staging directory, then overwrites the installed files in place, which crashes every process that
# has one mapped. So each is first replaced by a copy of itself: those processes keep the original, and pecl overwrites
# the copy. This runs last, to minimize the time in which a new process can map the copy. Only pecl sets the variable.
ifdef PHP_PEAR_VERSION
install: replace-mapped-files
endif

replace-mapped-files: install-modules $(if $(FOLLOWER_SOURCES),install-follower)
	@for file in "$(EXTENSION_DIR)/shadowmeta.so" $(if $(FOLLOWER_SOURCES),"$(FOLLOWER_BINDIR)/shadowmeta-follow"); do \
		if test -f "$$file" && test -w "$${file%/*}"; then \
			cp -p "$$file" "$$file.copy" && mv -f "$$file.copy" "$$file" || exit; \
		fi; \
	done

.PHONY: install-follower clean-follower replace-mapped-files
