#include "lua/config/file_notes.h"

#include <stdlib.h>

void file_notes_free(struct file_notes *notes)
{
    free(notes->text);
    notes->text = NULL;
    notes->warning_count = 0;
}
