#!/bin/bash
# Usage: sysroot.sh ARCHITECTURE FOLDER PACKAGE...
# Unpacks another architecture's packages of this Debian release, with what they depend on, into
# FOLDER. Nothing of them is run, and this computer's own packages are left alone.
set -euo pipefail
architecture=$1 folder=$2
release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
[[ ! -e $folder/packages || $(<"$folder/packages") != "${*:3}" ]] || exit 0
rm -rf "$folder.new"
mkdir -p "$folder.new"
mmdebstrap --quiet --mode=chrootless --variant=extract --architectures="$architecture" \
    --include="${*:3}" --skip=essential/unlink,cleanup/apt/cache "$release" "$folder.new"

# qemu-user would take these devices for the real ones.
rm -rf "${folder:?}.new/dev"
# An absolute link would lead out of the folder.
find "$folder.new" -type l -lname '/*' | while read -r link; do
    ln -sfnr "$folder.new$(readlink "$link")" "$link"
done
# For dpkg-shlibdeps: the package and version behind each library.
for package in "$folder.new"/var/cache/apt/archives/*.deb; do
    dpkg-deb --info "$package" shlibs 2>/dev/null || true
done >"$folder.new/shlibs"
echo "${*:3}" >"$folder.new/packages"
[[ ! -e $folder/packages ]] || rm -rf "$folder"
mv -T "$folder.new" "$folder"
