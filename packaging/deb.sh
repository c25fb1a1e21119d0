#!/bin/bash
# Usage: deb.sh BUILD_FOLDER OUTPUT_FOLDER [ARCHITECTURE SYSROOT]
# Makes a .deb of what `cmake --install` gives, and prints its path. sysroot.sh makes a SYSROOT.
set -euo pipefail
umask 022
here=$(realpath "$(dirname "$0")")
build=$1 output=$2 architecture=${3:-$(dpkg --print-architecture)} sysroot=${4:+$(realpath "$4")}
version=$(sed -n 's/^CMAKE_PROJECT_VERSION:STATIC=//p' "$build/CMakeCache.txt")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/chargehand # where dpkg's tools expect it
docs=$root/usr/share/doc/chargehand

DESTDIR=$root cmake --install "$build" --prefix /usr --strip >/dev/null
# Debian 12 keeps these two in /lib. From 13 on, a package may have nothing there.
if grep -qx VERSION_CODENAME=bookworm /etc/os-release; then
    mkdir "$root/lib"
    mv "$root"/usr/lib/{systemd,udev} "$root/lib"
fi
install -d "$root/etc/chargehand"
install -Dt "$root/DEBIAN" "$here"/debian/{postinst,prerm,postrm}
install -m644 "$here/debian/control" "$work/debian"
cat >"$work/debian/changelog" <<END
chargehand ($version) stable; urgency=medium

  * Version $version.

 -- $(sed -n 's/^Maintainer: //p' "$here/debian/control")  $(date -Rud "@${SOURCE_DATE_EPOCH:-$(date +%s)}")
END
gzip -9n <"$work/debian/changelog" >"$docs/changelog.gz"
gzip -9n "$root/usr/share/man/man1/chargehand.1"

package=$(realpath "$output")/chargehand_${version}_$architecture.deb
search=()
[[ -z $sysroot ]] || search=(-L"$sysroot/shlibs" -l"$sysroot"/{,usr/}lib/"$(
    dpkg-architecture -a"$architecture" -qDEB_HOST_MULTIARCH 2>/dev/null)")
cd "$work"
export DEB_HOST_ARCH=$architecture
dpkg-shlibdeps --warnings=0 "${search[@]}" "$root/usr/bin/chargehand"
dpkg-gencontrol -P"$root"
(cd "$root" && find . -path ./DEBIAN -prune -o -type f -printf '%P\0' |
    sort -z | xargs -0 md5sum >DEBIAN/md5sums)
dpkg-deb --root-owner-group --build "$root" "$package" >/dev/null
echo "$package"
