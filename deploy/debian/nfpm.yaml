# Either program's package. tools/release fills in the variables, and runs nfpm in a folder with the files under root/.
name: ${NAME}
description: ${DESCRIPTION}
version: ${VERSION}
version_schema: none
arch: ${ARCH}
maintainer: ${MAINTAINER}
section: net
depends: [systemd | systemd-sysusers, systemd | systemd-tmpfiles]
contents:
  - {src: root/usr, dst: /usr, type: tree}
  - {src: root/etc/default/*, dst: /etc/default/, type: config|noreplace}
scripts:
  postinstall: postinst
  preremove: prerm
  postremove: postrm
