#include "follower/binlog/row.h"

#include "common/bridge/counters.h"
#include "follower/binlog/report.h"

#include <string.h>

static size_t get_meta_key_column(const binlog_table_map *table_map)
{
    return table_map->description->role == SQL_TABLE_META ? table_map->format.layout.class_column
                                                          : BINLOG_NO_COLUMN;
}

static shm_change make_change(const binlog_table_map *table_map, const binlog_image *image)
{
    uint64_t object = binlog_image_get_integer(image, table_map->format.layout.object_column);
    return (shm_change){table_map->table, binlog_image_hash_text(image, get_meta_key_column(table_map)),
                        object != 0 ? shm_change_clamp_object(object) : SHM_OBJECT_ALL};
}

/*
 * Reports the changes of the row update from `before` to `after`. A minimal before image has only the primary
 * key, and a minimal after image only the columns that were set.
 */
static void report_updated_object(binlog_decoder *decoder, const binlog_table_map *table_map,
                                  const binlog_image *before, const binlog_image *after)
{
    const binlog_layout *layout = &table_map->format.layout;
    uint64_t meta_id = binlog_image_get_integer(before, layout->meta_id_column);
    bool sets_object = binlog_image_has_column(after, layout->object_column);
    bool sets_key = binlog_image_has_column(after, get_meta_key_column(table_map));
    if (!binlog_image_has_column(before, layout->object_column) && meta_id != 0 && !sets_object &&
        !binlog_image_is_column_changed(before, after, layout->meta_id_column)) {
        binlog_report_lookup(decoder, (sql_text){table_map->name, strlen(table_map->name)}, meta_id, sets_key,
                             (shm_change){.table = table_map->table});
        return;
    }
    shm_change old_change = make_change(table_map, before);
    shm_change new_change = make_change(table_map, after);
    new_change.object = sets_object ? new_change.object : old_change.object;
    new_change.key = sets_key ? new_change.key : old_change.key;
    binlog_report_change(decoder, old_change);
    if (new_change.object != old_change.object || new_change.key != old_change.key) {
        binlog_report_change(decoder, new_change);
    }
}

static void report_object(binlog_decoder *decoder, const binlog_table_map *table_map,
                          const binlog_image *before, const binlog_image *after)
{
    if (!binlog_is_integer_column(&table_map->format, table_map->format.layout.object_column)) {
        binlog_report_change(decoder, (shm_change){.table = table_map->table});
    } else if (before != NULL && after != NULL) {
        report_updated_object(decoder, table_map, before, after);
    } else {
        binlog_report_change(decoder, make_change(table_map, before != NULL ? before : after));
    }
}

static shm_row_write make_row_write(const binlog_table_map *table_map, const binlog_image *image)
{
    const binlog_layout *layout = &table_map->format.layout;
    uint32_t class = binlog_image_hash_text(image, layout->class_column);
    return (shm_row_write){.table = table_map->table,
                           .region = bridge_get_region(table_map->description),
                           .key = table_map->description->key_length > 0
                                      ? binlog_image_hash_text(image, layout->key_column)
                                      : binlog_image_get_integer(image, layout->key_column),
                           .class_before = class,
                           .class_after = class};
}

static void report_updated_row(binlog_decoder *decoder, const binlog_table_map *table_map,
                               const binlog_image *before, const binlog_image *after)
{
    const binlog_layout *layout = &table_map->format.layout;
    uint32_t columns[BINLOG_COLUMNS_MAX];
    shm_row_write write = make_row_write(table_map, before);
    write.updates_rows = true;
    write.columns = columns;
    for (size_t column_index = 0; column_index < layout->column_count; column_index++) {
        if (binlog_image_is_column_changed(before, after, column_index)) {
            columns[write.column_count++] = layout->name_hashes[column_index];
        }
    }
    write.assigns_class = binlog_image_is_column_changed(before, after, layout->class_column);
    if (write.assigns_class) {
        write.class_after = binlog_image_hash_text(after, layout->class_column);
    } else if (table_map->description->role == SQL_TABLE_OBJECTS) {
        /*
         * An update is published by class or by column. A new comment_count must not invalidate every list of
         * posts.
         */
        write.class_before = 0;
    }
    binlog_report_row_write(decoder, &write);
}

static void report_row_counters(binlog_decoder *decoder, const binlog_table_map *table_map,
                                const binlog_image *before, const binlog_image *after)
{
    if (before != NULL && after != NULL &&
        !binlog_image_is_column_changed(before, after, table_map->format.layout.key_column)) {
        report_updated_row(decoder, table_map, before, after);
        return;
    }
    /* A change of key is reported as a delete under the old key and an insert under the new one. */
    if (before != NULL) {
        shm_row_write write = make_row_write(table_map, before);
        write.deletes_rows = true;
        binlog_report_row_write(decoder, &write);
    }
    if (after != NULL) {
        shm_row_write write = make_row_write(table_map, after);
        write.inserts_rows = true;
        binlog_report_row_write(decoder, &write);
    }
}

static uint64_t get_public_id(const binlog_image *image, size_t column_index)
{
    return image->format->layout.is_public_key[column_index] ? binlog_image_get_integer(image, column_index)
                                                             : 0;
}

static void report_row_record(binlog_decoder *decoder, const binlog_table_map *table_map,
                              const binlog_image *before, const binlog_image *after)
{
    const binlog_layout *layout = &table_map->format.layout;
    sql_row_operation operation = before == NULL  ? SQL_ROWS_INSERTED
                                  : after == NULL ? SQL_ROWS_DELETED
                                                  : SQL_ROWS_UPDATED;
    sql_row_record record;
    sql_row_record_init(&record, operation, 0);
    for (size_t i = 0; i < layout->column_count; i++) {
        uint64_t id = get_public_id(before != NULL ? before : after, i);
        if (id != 0) {
            sql_row_record_add_fact(&record, (sql_row_fact){SQL_FACT_EQUALS, layout->record_hashes[i], id});
        }
        if (before != NULL && after != NULL && binlog_image_is_column_changed(before, after, i)) {
            id = get_public_id(after, i);
            sql_row_record_add_fact(&record,
                                    (sql_row_fact){id != 0 ? SQL_FACT_SET_TO_VALUE : SQL_FACT_SET_TO_UNKNOWN,
                                                   layout->record_hashes[i], id});
        }
    }
    binlog_report_row_record(decoder, table_map->table, sql_row_record_get_bytes(&record), 0);
}

void binlog_report_row_images(binlog_decoder *decoder, const binlog_table_map *table_map,
                              const binlog_image *before, const binlog_image *after)
{
    if (table_map->description->role != SQL_TABLE_OTHER) {
        report_object(decoder, table_map, before, after);
    }
    if (sql_table_has_row_log(table_map->description)) {
        report_row_record(decoder, table_map, before, after);
    }
    report_row_counters(decoder, table_map, before, after);
}

void binlog_report_table_change(binlog_decoder *decoder, const binlog_table_map *table_map)
{
    if (table_map->description->role != SQL_TABLE_OTHER) {
        binlog_report_change(decoder, (shm_change){.table = table_map->table});
    }
    if (sql_table_has_row_log(table_map->description)) {
        binlog_report_row_record(decoder, table_map->table, (sql_text){"", 0}, 0);
    }
    binlog_report_row_write(decoder, &(shm_row_write){.table = table_map->table});
}
