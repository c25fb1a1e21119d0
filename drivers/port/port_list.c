// Finds this computer's ports.
#include <glob.h>
#include <libserialport.h>
#include <limits.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/text.h"
#include "drivers/port/real_port.h"

#define BY_ID "/dev/serial/by-id/"

enum {
    USB_SERIAL_SIZE = 256
};

static void add(struct port_list *list, const char *name, const char *description)
{
    if (list->count == PORT_LIST_LIMIT)
        return;
    TEXT_COPY(list->items[list->count].name, name);
    TEXT_COPY(list->items[list->count].description, description);
    text_make_printable(list->items[list->count].description);
    list->count++;
}

static bool read_line(const char *path, char *line, int size)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    const bool has_line = fgets(line, size, file);
    (void)fclose(file);
    if (has_line)
        line[strcspn(line, "\n")] = '\0';
    return has_line;
}

// False unless the port is on USB. The serial number stays as it is if the adapter has none.
// `interface` is its place, such as "1-1.2:1.0": the socket, and then the adapter's own port.
static bool read_usb(const char *port, char serial[USB_SERIAL_SIZE], char interface[NAME_SIZE])
{
    char path[PATH_MAX];
    char folder[PATH_MAX];
    if (!realpath(port, folder))
        return false;
    TEXT_FORMAT(path, "/sys/class/tty%s/device", strrchr(folder, '/'));
    if (!realpath(path, folder))
        return false;
    // The nearest USB device above it is the adapter. Those further up are hubs.
    for (; folder[0]; *strrchr(folder, '/') = '\0') {
        TEXT_FORMAT(path, "%s/idVendor", folder);
        if (access(path, F_OK) == 0) {
            TEXT_FORMAT(path, "%s/serial", folder);
            read_line(path, serial, USB_SERIAL_SIZE);
            return true;
        }
        text_format(interface, NAME_SIZE, "%s", strrchr(folder, '/') + 1);
    }
    return false;
}

// A CH340 has no serial number, and a CP2102 is sold with "0001".
static bool is_individual(const char *serial)
{
    const char *digits = serial + strspn(serial, "0");
    return digits[0] && strcmp(digits, "1") != 0;
}

void real_port_identify_adapter(const char *name, char id[NAME_SIZE])
{
    char serial[USB_SERIAL_SIZE] = "";
    char interface[NAME_SIZE] = "";
    if (!read_usb(name, serial, interface))
        id[0] = '\0';
    else if (is_individual(serial))
        text_format(id, NAME_SIZE, "%.48s%s", serial, interface + strcspn(interface, ":"));
    else
        text_format(id, NAME_SIZE, "in USB socket %s", interface);
}

// Copied chips share a serial number.
static bool is_unique(const char *serial)
{
    if (!is_individual(serial))
        return false;
    glob_t found = {0};
    glob("/sys/bus/usb/devices/*/serial", 0, NULL, &found);
    size_t count = 0;
    char other[USB_SERIAL_SIZE];
    for (size_t i = 0; i < found.gl_pathc; i++)
        count += read_line(found.gl_pathv[i], other, sizeof other) && strcmp(other, serial) == 0;
    globfree(&found);
    return count <= 1;
}

// Replaces `name` by the first link that matches the pattern and leads to the same port.
static bool take_link(const char *pattern, char name[PATH_SIZE])
{
    glob_t links = {0};
    glob(pattern, 0, NULL, &links);
    bool found = false;
    for (size_t i = 0; i < links.gl_pathc && !found; i++) {
        found = real_port_is_same(links.gl_pathv[i], name);
        if (found)
            text_format(name, PATH_SIZE, "%s", links.gl_pathv[i]);
    }
    globfree(&links);
    return found;
}

void real_port_make_name_stable(char name[PATH_SIZE])
{
    struct stat status;
    const bool is_link = lstat(name, &status) == 0 && S_ISLNK(status.st_mode);
    char serial[USB_SERIAL_SIZE] = "";
    char interface[NAME_SIZE];
    if ((is_link && strncmp(name, BY_ID, strlen(BY_ID)) != 0) || !read_usb(name, serial, interface))
        return;
    if (!is_unique(serial) || !take_link(BY_ID "*", name))
        take_link(PORTS_BY_PATH "*", name);
}

static void list_serial_ports(struct port_list *list)
{
    struct sp_port **ports = NULL;
    if (sp_list_ports(&ports) != SP_OK)
        return;
    for (struct sp_port **port = ports; *port; port++) {
        char name[PATH_SIZE];
        TEXT_COPY(name, sp_get_port_name(*port));
        real_port_make_name_stable(name);
        const char *description = sp_get_port_description(*port);
        const bool usb = sp_get_port_transport(*port) == SP_TRANSPORT_USB;
        add(list, name, usb && description ? description : "");
    }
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
        char line[NAME_SIZE];
        if (read_line(path, line, sizeof line)) {
            *strrchr(path, '/') = '\0';
            offer(list, strrchr(path, '/') + 1, line);
        }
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
