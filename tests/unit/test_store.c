#include "tests/unit/scratch_store.h"

#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>

#include "authd/store/environment.h"
#include "authd/store/migrate.h"
#include "authd/write/records_table.h"
#include "common/file.h"
#include "common/text.h"

#define BIG_VALUE_SIZE ((size_t)1024 * 1024)

struct filling {
    const char *prefix;
    size_t count, value_size;
    int result, runs;
};

static int fill(struct store_txn *txn, void *context)
{
    struct filling *filling = context;
    CLEANUP(freep) char *value = memset(xmalloc(filling->value_size), 'v', filling->value_size);

    filling->runs++;
    for (size_t i = 0; i < filling->count; i++) {
        CLEANUP(freep) char *key = xasprintf("%s%04zu", filling->prefix, i);
        int r = store_put(txn, TABLE_LOCAL, bytes_of_text(key),
                          (struct bytes){value, filling->value_size});
        if (r < 0)
            return r;
    }
    return filling->result;
}

static void put_some(const char *prefix, size_t count, size_t value_size)
{
    assert_int_equal(store_transact(fill, &(struct filling){prefix, count, value_size, 0, 0}), 0);
}

static int append_key(struct bytes key, struct bytes value, void *keys)
{
    (void)value;
    buffer_printf(keys, "%.*s ", (int)key.size, (const char *)key.data);
    return 0;
}

static void assert_keys(enum table table, const char *first, bool backward, const char *expected)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    CLEANUP(buffer_free) struct buffer keys = {0};
    struct store_range range = {table, bytes_of_text(first), backward, false};

    assert_int_equal(store_read(&txn), 0);
    assert_int_equal(store_scan(txn, range, append_key, &keys), 0);
    assert_string_equal(buffer_bytes(&keys).data, expected);
}

static void read_store_file(const char *directory, struct buffer *ret)
{
    CLEANUP(freep) char *path = xasprintf("%s/" STORE_FILE, directory);

    assert_int_equal(file_read(path, SIZE_MAX, ret, &(struct error){0}), 0);
}

static void write_file(const char *directory, const char *name, struct bytes content)
{
    CLEANUP(freep) char *path = xasprintf("%s/%s", directory, name);
    CLEANUP(closep) int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);

    assert_int_equal(fd_write_all(fd, content.data, content.size), 0);
}

static void assert_refused(const char *directory, int code, const char *words)
{
    struct error error;

    assert_int_equal(store_open(directory, &error), code);
    if (!strstr(error.message, words))
        fail_msg("'%s' lacks '%s'", error.message, words);
}

static void walks_go_both_ways_and_survive_reopening(void **state)
{
    put_some("k", 3, 1);
    store_close();
    assert_int_equal(store_read(&(struct store_txn *){0}), -ESHUTDOWN);
    assert_int_equal(store_open(*state, &(struct error){0}), 0);

    assert_keys(TABLE_LOCAL, "", false, "k0000 k0001 k0002 ");
    assert_keys(TABLE_LOCAL, "k00005", false, "k0001 k0002 ");
    assert_keys(TABLE_LOCAL, "", true, "k0002 k0001 k0000 ");
    assert_keys(TABLE_LOCAL, "k0001", true, "k0001 k0000 ");
    assert_keys(TABLE_LOCAL, "k00015", true, "k0001 k0000 ");
    assert_keys(TABLE_LOCAL, "z", true, "k0002 k0001 k0000 ");
    assert_keys(TABLE_LOCAL, "a", true, "");
    assert_keys(TABLE_KEYS, "a", true, "");
}

static void failed_work_changes_nothing(void **state)
{
    (void)state;
    assert_int_equal(store_transact(fill, &(struct filling){"k", 3, 1, -EPERM, 0}), -EPERM);
    assert_keys(TABLE_LOCAL, "", false, "");
}

static void a_large_transaction_leaves_no_buffers_behind(void **state)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    size_t before = mallinfo2().uordblks;

    (void)state;
    put_some("k", 8000, 500);
    assert_in_range(mallinfo2().uordblks, 0, before + BIG_VALUE_SIZE);
    assert_int_equal(store_read(&txn), 0);
    assert_int_equal(store_count(txn, TABLE_LOCAL), 8000);
}

struct sweep {
    struct store_txn *txn;
    size_t visited, every;
};

static int delete_some(struct bytes key, struct bytes value, void *context)
{
    struct sweep *sweep = context;

    (void)value;
    return ++sweep->visited % sweep->every ? 0 : store_delete(sweep->txn, TABLE_LOCAL, key);
}

static int run_sweep(struct store_txn *txn, void *context)
{
    struct sweep *sweep = context;

    sweep->txn = txn;
    return store_each(txn, TABLE_LOCAL, (struct bytes){0}, delete_some, sweep);
}

static void a_visitor_may_delete_its_entry(void **state)
{
    struct sweep half = {.every = 2}, all = {.every = 1};

    (void)state;
    put_some("k", 5000, 100);
    assert_int_equal(store_transact(run_sweep, &half), 0);
    assert_int_equal(half.visited, 5000);
    assert_int_equal(store_transact(run_sweep, &all), 0);
    assert_int_equal(all.visited, 2500);
    assert_keys(TABLE_LOCAL, "", false, "");
}

static atomic_bool readers_stop;
static atomic_int reader_faults;

static void *read_nested(void *unused)
{
    while (!readers_stop) {
        CLEANUP(store_endp) struct store_txn *outer = NULL, *inner = NULL;
        struct bytes value;

        if (store_read(&outer) < 0 || store_read(&inner) < 0 ||
            store_get(inner, TABLE_LOCAL, bytes_of_text("k0000"), &value) < 0 || value.size != 7)
            reader_faults++;
        usleep(100);
    }
    return unused;
}

static void the_map_grows_under_readers(void **state)
{
    struct filling big = {"big", 40, BIG_VALUE_SIZE, 0, 0};
    pthread_t readers[4];

    (void)state;
    put_some("k", 1, 7);
    for (size_t i = 0; i < ARRAY_SIZE(readers); i++)
        assert_int_equal(pthread_create(&readers[i], NULL, read_nested, NULL), 0);
    int r = store_transact(fill, &big);
    readers_stop = true;
    for (size_t i = 0; i < ARRAY_SIZE(readers); i++)
        pthread_join(readers[i], NULL);

    assert_int_equal(r, 0);
    assert_int_equal(big.runs, 2);
    assert_int_equal(reader_faults, 0);
    assert_keys(TABLE_LOCAL, "big0039", false, "big0039 k0000 ");
}

static void a_second_opener_is_refused(void **state)
{
    struct error error;

    assert_int_equal(store_lock(*state, &error), -EBUSY);
    assert_non_null(strstr(error.message, "another rbac-authd"));
}

static void a_cut_empty_or_lost_store_is_refused(void **state)
{
    CLEANUP(buffer_free) struct buffer file = {0};
    CLEANUP(freep) char *path = xasprintf("%s/" STORE_FILE, (char *)*state);

    put_some("k", 500, 100);
    store_close();
    read_store_file(*state, &file);

    const size_t sizes[] = {0, 1, 100, 4096, 8192, file.size / 2, file.size - 4096, file.size - 1};
    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
        write_file(*state, STORE_FILE, (struct bytes){file.data, sizes[i]});
        assert_refused(*state, -EBADMSG, "rbac-authd --restore FILE");
    }
    assert_int_equal(unlink(path), 0);
    write_file(*state, "../nss.map", bytes_of_text("map"));
    assert_refused(*state, -EBADMSG, "is missing");
    assert_int_equal(access(path, F_OK), -1);
}

/* A garbled page that nothing points to is harmless; any other must be noticed. */
static void no_garbled_page_loses_an_entry_unnoticed(void **state)
{
    CLEANUP(buffer_free) struct buffer file = {0}, expected = {0};
    size_t page_size = (size_t)getpagesize(), refused = 0;
    unsigned seed = 1;

    put_some("k", 300, 100);
    for (int i = 0; i < 300; i++)
        buffer_printf(&expected, "k%04d ", i);
    store_close();
    read_store_file(*state, &file);

    for (size_t start = 0; start < file.size; start += page_size) {
        CLEANUP(freep) char *garbled = memcpy(xmalloc(file.size), file.data, file.size);

        for (size_t i = 0; i < page_size; i++)
            garbled[start + i] = (char)rand_r(&seed);
        write_file(*state, STORE_FILE, (struct bytes){garbled, file.size});

        int r = store_open(*state, &(struct error){0});
        if (r == 0)
            assert_keys(TABLE_LOCAL, "", false, expected.data);
        else
            assert_int_equal(r, -EBADMSG);
        refused += r < 0;
        store_close();
    }
    assert_true(refused > 2);
}

static void an_altered_value_is_refused(void **state)
{
    CLEANUP(buffer_free) struct buffer file = {0};

    put_some("k", 1, 20);
    store_close();
    read_store_file(*state, &file);
    *(char *)memmem(file.data, file.size, "vvvvvvvv", 8) = 'w';
    write_file(*state, STORE_FILE, buffer_bytes(&file));
    assert_refused(*state, -EBADMSG, "'local' fails its checksum");
}

static int rename_ones(struct migrated *entry)
{
    if (entry->table == TABLE_LOCAL && entry->key.data[entry->key.size - 1] == '1')
        buffer_append(&entry->key, "1", 1);
    return 0;
}

static int move_and_drop(struct migrated *entry)
{
    if (text_equal(entry->key.data, "k0000"))
        entry->table = TABLE_KEYS;
    if (text_equal(entry->key.data, "k0002"))
        entry->key.size = 0;
    return 0;
}

static int refuse_last(struct migrated *entry)
{
    return text_equal(entry->key.data, "k0003") ? -EBADMSG : 0;
}

static void migration_is_all_or_nothing_and_a_newer_format_is_named(void **state)
{
    migration_step *const good[] = {NULL, rename_ones, move_and_drop};
    migration_step *const bad[] = {NULL, rename_ones, refuse_last};

    put_some("k", 4, 1);
    assert_int_equal(migrate_store(&(struct migrations){3, bad}, 1), -EBADMSG);
    assert_keys(TABLE_LOCAL, "", false, "k0000 k0001 k0002 k0003 ");

    assert_int_equal(migrate_store(&(struct migrations){3, good}, 1), 0);
    assert_keys(TABLE_LOCAL, "", false, "k00011 k0003 ");
    assert_keys(TABLE_KEYS, "", false, "k0000 ");

    store_close();
    assert_refused(*state, -EPROTONOSUPPORT, "store format 3");
}

static int put_group_with_later_field(struct store_txn *txn, void *context)
{
    static const char group[] = "\1\1crew\0\143\1";

    (void)context;
    return store_put(txn, TABLE_RECORDS, bytes_of_text("\5crew"),
                     (struct bytes){group, sizeof(group) - 1});
}

static void a_record_with_an_unknown_field_is_not_called_damaged(void **state)
{
    struct model *model;
    struct error error;

    (void)state;
    symbols_setup();
    assert_int_equal(store_transact(put_group_with_later_field, NULL), 0);
    assert_int_equal(records_load(&model, &error), -EPROTONOSUPPORT);
    assert_non_null(strstr(error.message, "written by a newer version"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        store_test(walks_go_both_ways_and_survive_reopening),
        store_test(failed_work_changes_nothing),
        store_test(a_large_transaction_leaves_no_buffers_behind),
        store_test(a_visitor_may_delete_its_entry),
        store_test(the_map_grows_under_readers),
        store_test(a_second_opener_is_refused),
        store_test(a_cut_empty_or_lost_store_is_refused),
        store_test(no_garbled_page_loses_an_entry_unnoticed),
        store_test(an_altered_value_is_refused),
        store_test(migration_is_all_or_nothing_and_a_newer_format_is_named),
        store_test(a_record_with_an_unknown_field_is_not_called_damaged),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
