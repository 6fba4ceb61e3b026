# Builds the cmocka programs (FLAVOUR=unit) or the fuzzers (FLAVOUR=fuzz) into $(OUT), under ASan and UBSan.
# A C file beside the tests that is not itself a test is a helper, which the programs of that directory can use.

ifeq ($(FLAVOUR),fuzz)
CC := clang
SANITIZERS := fuzzer,address,undefined
PACKAGES := $(MSGPACK) libxxhash zlib libzstd
else
SANITIZERS := address,undefined
PACKAGES := $(MSGPACK) libxxhash zlib libzstd cmocka
endif

FLAGS := -std=gnu11 -O1 -g -fno-omit-frame-pointer -fsanitize=$(SANITIZERS) -fno-sanitize-recover=all -pthread \
	-Wall -Wextra -Werror -I. -D_GNU_SOURCE -DSHM_FAULTS -DSHADOWMETA_CHECKED -DFOLLOW_HAS_ZSTD \
	$(shell pkg-config --cflags $(PACKAGES))
ifeq ($(shell uname -m),x86_64)
FLAGS += -mcx16
endif
# cmocka 2 deprecates assertions whose successors cmocka 1 lacks.
FLAGS += -DCMOCKA_DISABLE_DEPRECATION_WARNINGS
LIBRARIES := $(shell pkg-config --libs $(PACKAGES)) -lm

get_objects = $(patsubst %.c,$(OUT)/%.o,$(1))
get_helper_objects = $(call get_objects,$(filter-out %_test.c %_fuzz.c,$(wildcard $(dir $(1))*.c)))
PRODUCT := $(call get_objects,$(wildcard shm/*/*.c sql/*/*.c index/*/*.c follower/binlog/*.c))

.SECONDARY:
.SECONDEXPANSION:

$(OUT)/%.o: %.c scripts/suites/sanitized.mk
	mkdir -p $(@D)
	$(CC) $(FLAGS) -MMD -MP -c $< -o $@

# The helpers are linked from an archive, so that a program includes only those it calls.
$(patsubst %.c,$(OUT)/%,$(wildcard tests/*/*_test.c tests/*/*_fuzz.c)): $(OUT)/%: $(OUT)/%.o $$(call get_helper_objects,$$*) $(PRODUCT)
	rm -f $@.a
	$(AR) rcs $@.a $(call get_helper_objects,$*)
	$(CC) $(FLAGS) $< $@.a $(PRODUCT) $(LIBRARIES) -o $@

-include $(wildcard $(OUT)/*/*.d $(OUT)/*/*/*.d)
