// Finds this computer's ports.
#include <glob.h>
#include <libserialport.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/text.h"
#include "drivers/port/real_port.h"

static void add(struct port_list *list, const char *name, const char *description)
{
    if (list->count == PORT_LIST_LIMIT)
        return;
    TEXT_COPY(list->items[list->count].name, name);
    TEXT_COPY(list->items[list->count].description, description);
    text_make_printable(list->items[list->count].description);
    list->count++;
}

static void list_serial_ports(struct port_list *list)
{
    struct sp_port **ports = NULL;
    if (sp_list_ports(&ports) != SP_OK)
        return;
    glob_t links = {0};
    glob("/dev/serial/by-id/*", 0, NULL, &links);
    for (struct sp_port **port = ports; *port; port++) {
        const char *name = sp_get_port_name(*port);
        for (size_t i = 0; i < links.gl_pathc; i++)
            if (real_port_is_same(links.gl_pathv[i], name))
                name = links.gl_pathv[i];
        const char *description = sp_get_port_description(*port);
        const bool usb = sp_get_port_transport(*port) == SP_TRANSPORT_USB;
        add(list, name, usb && description ? description : "");
    }
    globfree(&links);
    sp_free_port_list(ports);
}

// Lists each device of a sysfs class for which `offer` finds the first line of `attribute` right.
static void list_class(struct port_list *list, const char *class, const char *attribute,
                       void (*offer)(struct port_list *, const char *device, const char *line))
{
    char pattern[64];
    TEXT_FORMAT(pattern, "/sys/class/%s/*/%s", class, attribute);
    glob_t found = {0};
    glob(pattern, 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        char *path = found.gl_pathv[i];
        FILE *file = fopen(path, "re");
        if (!file)
            continue;
        char line[NAME_SIZE];
        if (fgets(line, sizeof line, file)) {
            line[strcspn(line, "\n")] = '\0';
            *strrchr(path, '/') = '\0';
            offer(list, strrchr(path, '/') + 1, line);
        }
        (void)fclose(file);
    }
    globfree(&found);
}

static void offer_can_interface(struct port_list *list, const char *device, const char *type)
{
    if (strtol(type, NULL, 10) == ARPHRD_CAN)
        add(list, device, "");
}

static void offer_i2c_adapter(struct port_list *list, const char *device, const char *description)
{
    char path[NAME_SIZE];
    TEXT_FORMAT(path, "/dev/%s", device);
    add(list, path, description);
}

// An item starts with its name.
static int compare_names(const void *one, const void *other)
{
    return strverscmp(one, other);
}

void real_port_list(enum medium medium, struct port_list *list)
{
    list->count = 0;
    if (medium == MEDIUM_CAN)
        list_class(list, "net", "type", offer_can_interface);
    else if (medium == MEDIUM_I2C)
        list_class(list, "i2c-dev", "name", offer_i2c_adapter);
    else
        list_serial_ports(list);
    qsort(list->items, list->count, sizeof list->items[0], compare_names);
}
