#include "app/cli/commission/checklist.h"

#include <stdarg.h>
#include <string.h>

bool checklist_note(struct checklist *list, const char *name, enum check_result result,
                    const char *format, ...)
{
    struct checklist_row *row = list->rows;
    while (row < list->rows + list->count && strcmp(row->name, name) != 0)
        row++;
    if (row == list->rows + list->count && list->count < CHECKLIST_LIMIT)
        list->count++;
    if (row == list->rows + CHECKLIST_LIMIT || row->result == CHECK_FAILED)
        return false;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(row->detail, sizeof row->detail, format, arguments);
    va_end(arguments);
    text_make_printable(row->detail);
    TEXT_COPY(row->name, name);
    row->result = result;
    return result != CHECK_FAILED;
}

bool checklist_has_failed(const struct checklist *list)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->rows[i].result == CHECK_FAILED)
            return true;
    return false;
}

void checklist_print(const struct checklist *list, const char *supply, FILE *stream)
{
    static const char *const words[] = {"skipped", "pass", "FAIL"};
    for (const struct checklist_row *row = list->rows; row < list->rows + list->count; row++)
        (void)fprintf(stream, "%-16s %-8s %s\n", row->name, words[row->result], row->detail);
    if (list->keys[0])
        (void)fprintf(stream, "\nRecommended for supplies.%s in the station file:\n%s", supply,
                      list->keys);
    (void)fprintf(stream, "\n%s is %s for use.\n", supply,
                  checklist_has_failed(list) ? "NOT fit" : "fit");
}
