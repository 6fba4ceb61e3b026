# Builds the extension under ASan into $(OUT), from within a finished build. Part of scripts/build --asan.
# The libraries that do not depend on PHP have separate sanitized tests, so their objects are reused unchanged.

FLAGS := -std=gnu11 -O0 -g1 -fPIC -fsanitize=address -fvisibility=hidden -D_GNU_SOURCE -DSHADOWMETA_CHECKED -DSHADOWMETA_TEST_CLOCK -I. $(shell php-config --includes)
ifeq ($(shell uname -m),x86_64)
FLAGS += -mcx16
endif
SANITIZED := $(patsubst %.c,$(OUT)/%.o,$(wildcard ext/*.c interceptors/*/*.c interceptors/*/*/*.c))
UNSANITIZED := $(foreach source,$(wildcard index/*/*.c shm/*/*.c sql/*/*.c),$(dir $(source)).libs/$(notdir $(source:.c=.o)))

all: $(OUT)/shadowmeta.so $(OUT)/preload.so

$(OUT)/shadowmeta.so: $(SANITIZED) $(UNSANITIZED)
	$(CC) -shared -fsanitize=address $^ $(shell sed -n 's/^SHADOWMETA_SHARED_LIBADD = //p' Makefile) -o $@

# Parsing PHP's headers dominates the build time, so they are precompiled.
$(OUT)/prelude.h.gch: .compiler $(ROOT)/scripts/suites/asan.mk
	mkdir -p $(@D)
	echo '#include "php.h"' >$(OUT)/prelude.h
	$(CC) $(FLAGS) -x c-header $(OUT)/prelude.h -o $@

$(OUT)/%.o: %.c $(OUT)/prelude.h.gch
	mkdir -p $(@D)
	$(CC) $(FLAGS) -include $(OUT)/prelude.h -MMD -MP -c $< -o $@

$(OUT)/preload.so: $(ROOT)/tests/wordpress/Support/preload.c
	mkdir -p $(@D)
	$(CC) -D_GNU_SOURCE -shared -fPIC $< -o $@
	ln -sf "$$($(CC) -print-file-name=libasan.so)" $(OUT)/libasan.so

-include $(SANITIZED:.o=.d)
