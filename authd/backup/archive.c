#include "authd/backup/archive.h"

#include <endian.h>
#include <openssl/evp.h>
#include <openssl/sha.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "authd/audit/chain.h"
#include "authd/store/migrate.h"
#include "common/file.h"
#include "common/settings/daemon.h"
#include "common/text.h"
#include "common/timestamp.h"

#define MAGIC "pam-rbac backup\n"
#define MAGIC_SIZE (sizeof(MAGIC) - 1)
#define CHUNK_SIZE ((size_t)256 * 1024)

DEFINE_CLEANUP(EVP_MD_CTX *, EVP_MD_CTX_free)

struct output {
    int fd;
    EVP_MD_CTX *digest;
    struct buffer chunk;
    enum table table;
};

struct entry {
    enum table table;
    struct bytes key, value;
};

static void put_u32(struct buffer *buffer, size_t value)
{
    uint32_t encoded = htole32((uint32_t)value);

    buffer_append(buffer, &encoded, sizeof(encoded));
}

static void put_sized(struct buffer *buffer, struct bytes bytes)
{
    put_u32(buffer, bytes.size);
    buffer_append(buffer, bytes.data, bytes.size);
}

static int flush(struct output *output)
{
    struct bytes chunk = buffer_bytes(&output->chunk);

    output->chunk.size = 0;
    if (!EVP_DigestUpdate(output->digest, chunk.data, chunk.size))
        return -EIO;
    return fd_write_all(output->fd, chunk.data, chunk.size);
}

static int put_entry(struct bytes key, struct bytes value, void *context)
{
    struct output *output = context;

    put_u32(&output->chunk, output->table);
    put_sized(&output->chunk, key);
    put_sized(&output->chunk, value);
    return output->chunk.size < CHUNK_SIZE ? 0 : flush(output);
}

static void put_header(struct buffer *buffer, int format)
{
    json_auto_t *label = json_object();
    char text[1024];

    json_set_time(label, "created", timestamp_now());
    json_set_text(label, "host", daemon_settings.host_name);
    json_set_text(label, "version", PACKAGE_VERSION);
    size_t size = json_dumpb(label, text, sizeof(text), JSON_COMPACT);

    buffer_append(buffer, MAGIC, MAGIC_SIZE);
    put_u32(buffer, BACKUP_FORMAT);
    put_u32(buffer, (size_t)format);
    put_sized(buffer, size <= sizeof(text) ? (struct bytes){text, size} : bytes_of_text("{}"));
}

/* Sessions, their tokens, throttles and a host's place in a fleet must not outlive a restore. */
static int put_tables(struct store_txn *txn, struct output *output)
{
    static const enum table kept[] = {TABLE_RECORDS, TABLE_AUDIT, TABLE_KEYS, TABLE_LOCAL};
    struct bytes chains_key = bytes_of_text(CHAINS_KEY), chains;

    output->table = TABLE_META;
    int r = store_get(txn, TABLE_META, chains_key, &chains);
    r = r == -ENOENT ? 0 : r < 0 ? r : put_entry(chains_key, chains, output);
    for (size_t i = 0; r >= 0 && i < ARRAY_SIZE(kept); i++) {
        /* An altered event is evidence, and must not stand in the way of a backup. */
        struct store_range all = {kept[i], .unchecked = kept[i] == TABLE_AUDIT};

        output->table = kept[i];
        r = store_scan(txn, all, put_entry, output);
    }
    return r < 0 ? r : flush(output);
}

int archive_write(struct store_txn *txn, int fd)
{
    CLEANUP(EVP_MD_CTX_freep) EVP_MD_CTX *digest = EVP_MD_CTX_new();
    struct output output = {.fd = fd, .digest = digest};
    unsigned char sum[SHA256_DIGEST_LENGTH];

    int format = store_format(txn);
    if (format < 0)
        return format;
    if (!digest || !EVP_DigestInit_ex(digest, EVP_sha256(), NULL))
        return -ENOMEM;
    put_header(&output.chunk, format);

    int r = put_tables(txn, &output);
    buffer_free(&output.chunk);
    if (r >= 0)
        r = EVP_DigestFinal_ex(digest, sum, NULL) ? fd_write_all(fd, sum, sizeof(sum)) : -EIO;
    return r == -EDQUOT || r == -EFBIG ? -ENOSPC : r;
}

static bool take(struct bytes *rest, size_t size, struct bytes *ret)
{
    if (size > rest->size)
        return false;
    *ret = (struct bytes){rest->data, size};
    *rest = (struct bytes){(const char *)rest->data + size, rest->size - size};
    return true;
}

static bool take_u32(struct bytes *rest, uint32_t *ret)
{
    struct bytes encoded;

    if (!take(rest, sizeof(*ret), &encoded))
        return false;
    memcpy(ret, encoded.data, sizeof(*ret));
    *ret = le32toh(*ret);
    return true;
}

static bool take_sized(struct bytes *rest, struct bytes *ret)
{
    uint32_t size;

    return take_u32(rest, &size) && take(rest, size, ret);
}

static bool take_entry(struct bytes *rest, struct entry *ret)
{
    uint32_t table;

    if (!take_u32(rest, &table) || table >= TABLE_COUNT)
        return false;
    ret->table = table;
    return take_sized(rest, &ret->key) && ret->key.size > 0 && ret->key.size <= STORE_MAX_KEY &&
           take_sized(rest, &ret->value);
}

static bool digest_is_right(struct bytes file)
{
    size_t size = file.size - SHA256_DIGEST_LENGTH;
    unsigned char sum[SHA256_DIGEST_LENGTH];

    return SHA256(file.data, size, sum) &&
           memcmp(sum, (const char *)file.data + size, sizeof(sum)) == 0;
}

static int refuse_damaged(struct error *error)
{
    return error_set_reason(error, -EINVAL, "bad_backup", "the backup is cut short or damaged");
}

int archive_parse(struct bytes file, struct archive *ret, struct error *error)
{
    struct bytes rest = file, magic, label;
    uint32_t format, of_entries;
    struct entry entry;

    if (!take(&rest, MAGIC_SIZE, &magic) || memcmp(magic.data, MAGIC, MAGIC_SIZE) != 0)
        return error_set_reason(error, -EINVAL, "bad_backup", "%s",
                                file.size == 0
                                    ? "the file is empty"
                                    : "this is not a file that `rbacctl backup` wrote; "
                                      "if it is compressed or encrypted, undo that first");
    if (!take_u32(&rest, &format) || !take_u32(&rest, &of_entries))
        return refuse_damaged(error);
    if (format > BACKUP_FORMAT)
        return error_set_reason(error, -EINVAL, NEWER_FORMAT,
                                "it was written by a newer version of pam-rbac: it has backup "
                                "format %u, and this version reads up to format %d",
                                format, BACKUP_FORMAT);
    if (format == 0 || of_entries == 0 || rest.size < SHA256_DIGEST_LENGTH ||
        !digest_is_right(file))
        return refuse_damaged(error);
    if (store_check_format(of_entries, error) < 0)
        return -EINVAL;

    rest.size -= SHA256_DIGEST_LENGTH;
    if (!take_sized(&rest, &label))
        return refuse_damaged(error);
    for (struct bytes unread = rest; unread.size > 0;)
        if (!take_entry(&unread, &entry))
            return refuse_damaged(error);

    json_auto_t *object = json_loadb(label.data, label.size, 0, NULL);
    if (!json_is_object(object))
        return refuse_damaged(error);
    *ret = (struct archive){.store_format = of_entries, .label = TAKE(object), .entries = rest};
    return 0;
}

int archive_open(int fd, struct archive *ret, struct error *error)
{
    struct stat status;

    if (fstat(fd, &status) < 0)
        return error_set(error, -errno, "cannot read the backup: %s", strerror(errno));
    if (status.st_size == 0)
        return archive_parse(bytes_of_text(""), ret, error);

    struct bytes file = {mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, fd, 0),
                         (size_t)status.st_size};
    if (file.data == MAP_FAILED)
        return error_set(error, -errno, "cannot read the backup: %s", strerror(errno));

    int r = archive_parse(file, ret, error);
    if (r < 0)
        munmap((void *)file.data, file.size);
    else
        ret->mapping = file;
    return r;
}

void archive_close(struct archive *archive)
{
    json_decref(archive->label);
    if (archive->mapping.data)
        munmap((void *)archive->mapping.data, archive->mapping.size);
    *archive = (struct archive){0};
}

static int visit_upgraded(const struct archive *archive, const struct entry *entry,
                          enum table table, store_visitor *visit, void *context)
{
    CLEANUP(migrated_free) struct migrated upgraded = {0};
    int r = migrate_entry(&store_migrations, archive->store_format, entry->table, entry->key,
                          entry->value, &upgraded);

    if (r < 0 || upgraded.table != table || upgraded.key.size == 0)
        return r;
    return visit(buffer_bytes(&upgraded.key), buffer_bytes(&upgraded.value), context);
}

int archive_each(const struct archive *archive, enum table table, store_visitor *visit,
                 void *context)
{
    struct bytes rest = archive->entries;
    struct entry entry;
    int r = 0;

    while (r == 0 && take_entry(&rest, &entry))
        if (archive->store_format < STORE_BASE_FORMAT)
            r = visit_upgraded(archive, &entry, table, visit, context);
        else if (entry.table == table)
            r = visit(entry.key, entry.value, context);
    return r;
}
