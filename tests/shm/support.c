#include "tests/shm/support.h"

#include "shm/cache/entity.h"

#include <dirent.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

const shm_cache_scope scope = {.name_space = 1, .table = TABLE};

shm_fixture *fixture_create(size_t size)
{
    shm_fixture *fixture = malloc(sizeof *fixture);
    const char *parent = getenv("TMPDIR");
    snprintf(fixture->directory, sizeof fixture->directory, "%s/shm-test-XXXXXX", parent ? parent : "/tmp");
    assert_non_null(mkdtemp(fixture->directory));
    shm_handle_init(&fixture->shm, fixture->directory, size);
    return fixture;
}

void prepare_handle(shm_handle *shm)
{
    assert_true(shm_handle_force_synchronize(shm));
    atomic_store(&shm->own_channel.channel.file->created_at_ms, 1);
}

shm_fixture *fixture_open(size_t size)
{
    shm_fixture *fixture = fixture_create(size);
    prepare_handle(&fixture->shm);
    return fixture;
}

void fixture_close(shm_fixture *fixture)
{
    shm_handle_destroy(&fixture->shm);
    DIR *directory_stream = opendir(fixture->directory);
    assert_non_null(directory_stream);
    for (const struct dirent *entry = readdir(directory_stream); entry != NULL;
         entry = readdir(directory_stream)) {
        unlinkat(dirfd(directory_stream), entry->d_name, 0);
    }
    closedir(directory_stream);
    assert_int_equal(rmdir(fixture->directory), 0);
    free(fixture);
}

const char *fixture_get_path(const shm_fixture *fixture, const char *name)
{
    static char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", fixture->directory, name);
    return path;
}

void fixture_link_channel(shm_fixture *reader, const shm_fixture *writer)
{
    const shm_own_channel *own_channel = &writer->shm.own_channel;
    char name[64];
    snprintf(name, sizeof name, SHM_FILE_PREFIX "other-%lu" SHM_CHANNEL_SUFFIX,
             (unsigned long)own_channel->channel.inode);
    assert_int_equal(link(own_channel->path, fixture_get_path(reader, name)), 0);
    assert_true(shm_handle_force_synchronize(&reader->shm));
}

int fixture_set_up(void **state)
{
    *state = fixture_open(4 * MB);
    return 0;
}

int fixture_tear_down(void **state)
{
    fixture_close(*state);
    return 0;
}

/* SplitMix64. */
uint64_t generate_random(uint64_t *state)
{
    uint64_t value = *state += 0x9e3779b97f4a7c15U;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9U;
    value = (value ^ value >> 27) * 0x94d049bb133111ebU;
    return value ^ value >> 31;
}

void generate_random_bytes(uint64_t seed, void *bytes, size_t length)
{
    char *cursor = bytes;
    uint64_t word = generate_random(&seed);
    for (; length >= sizeof word; cursor += sizeof word, length -= sizeof word) {
        memcpy(cursor, &word, sizeof word);
        word = generate_random(&seed);
    }
    memcpy(cursor, &word, length);
}

bool store_version(shm_handle *shm, uint64_t object, shm_snapshot snapshot, const char *key, uint64_t version)
{
    shm_row row = {1, {key, strlen(key)}, {(const char *)&version, sizeof version}};
    size_t length = 0;
    char *bytes = shm_entity_encode(&row, 1, &length);
    bool is_stored =
        shm_handle_synchronize(shm) && shm_cache_store(shm, &scope, object, snapshot, bytes, length);
    free(bytes);
    return is_stored;
}

bool fill_entity(shm_handle *shm, uint64_t object, uint64_t version)
{
    return shm_handle_synchronize(shm) &&
           store_version(shm, object, shm_handle_take_snapshot(shm), "stock", version);
}

uint64_t get_cached_version(shm_handle *shm, uint64_t object)
{
    shm_lookup lookup;
    if (!shm_handle_synchronize(shm) || !shm_cache_find(shm, &scope, object, &lookup)) {
        return MISS;
    }
    uint64_t version = MISS;
    char *bytes = malloc(lookup.header.length + 1U);
    if (shm_cache_copy(shm, &lookup, bytes)) {
        shm_entity entity;
        shm_group group = {0};
        shm_row row;
        assert_true(shm_entity_open(&entity, bytes, lookup.header.length));
        assert_true(shm_entity_read_next_group(&entity, &group));
        assert_true(shm_entity_read_next_row(&entity, &group, &row));
        assert_int_equal(row.value.length, sizeof version);
        memcpy(&version, row.value.bytes, sizeof version);
    }
    free(bytes);
    return version;
}

shm_change make_change(uint64_t object, const char *key)
{
    return (shm_change){TABLE, key != NULL ? shm_change_hash_key(key, strlen(key)) : 0, object};
}

void begin_write(shm_handle *shm, shm_write *write, shm_change change, uint64_t thread_id)
{
    shm_write_add_change(write, change);
    shm_write_publish_statement(shm, write, (shm_session){ACCOUNT, thread_id});
}

void end_write(shm_handle *shm, shm_write *write)
{
    shm_write_end(shm, write);
    shm_write_destroy(write);
}

void commit_change(shm_handle *shm, shm_change change)
{
    shm_write write = {0};
    begin_write(shm, &write, change, 1);
    end_write(shm, &write);
}

shm_key blob_make_key(uint64_t object)
{
    return (shm_key){.name_space = 2, .object = object, .table = TABLE + 1000};
}

bool blob_store(shm_segment *segment, uint64_t object, uint64_t seed, size_t length, bool is_pinnable)
{
    char *bytes = malloc(length + 1);
    generate_random_bytes(seed, bytes, length);
    shm_item item = {.key = blob_make_key(object),
                     .snapshot.tick = atomic_load(&segment->header->journal.head),
                     .payload = bytes,
                     .length = length,
                     .is_pinnable = is_pinnable};
    bool is_stored = shm_table_store(segment, &item);
    free(bytes);
    return is_stored;
}

bool blob_matches(const void *bytes, uint64_t seed, size_t length)
{
    char *expected = malloc(length + 1);
    generate_random_bytes(seed, expected, length);
    bool is_equal = memcmp(bytes, expected, length) == 0;
    free(expected);
    return is_equal;
}

bool blob_is_cached(shm_segment *segment, uint64_t object, uint64_t seed, size_t length)
{
    shm_lookup lookup;
    if (!shm_table_find(segment, blob_make_key(object), &lookup)) {
        return false;
    }
    char *bytes = malloc(lookup.header.length + 1U);
    bool is_valid = shm_table_copy(segment, &lookup, bytes);
    if (is_valid) {
        assert_int_equal(lookup.header.length, length);
        assert_true(blob_matches(bytes, seed, length));
        shm_table_record_hit(segment, &lookup);
    }
    free(bytes);
    return is_valid;
}

pid_t child_start(void)
{
    fflush(NULL);
    pid_t child = fork();
    assert_true(child >= 0);
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        setenv("CMOCKA_TEST_ABORT", "1", 1);
        signal(SIGSEGV, SIG_DFL);
        signal(SIGILL, SIG_DFL);
        signal(SIGFPE, SIG_DFL);
    }
    return child;
}

void child_pause(void)
{
    raise(SIGSTOP);
}

void child_wait_for_pause(pid_t child)
{
    int status = 0;
    assert_int_equal(waitpid(child, &status, WUNTRACED), child);
    assert_true(WIFSTOPPED(status));
}

void child_kill(pid_t child)
{
    assert_int_equal(kill(child, SIGKILL), 0);
    assert_int_equal(waitpid(child, NULL, 0), child);
}

void child_finish(pid_t child)
{
    int status = -1;
    kill(child, SIGCONT);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}
