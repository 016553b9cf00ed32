//go:build unix

// Package netconftest runs yuma123's netconfd for tests, behind an SSH server on loopback.
package netconftest

import (
	"embed"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

//go:embed *.yang
var modules embed.FS

// The flags that choose what netconfd offers. Without them it has a candidate, and both framings.
const (
	Running     = "--target=running"
	Only10      = "--protocols=netconf1.0"
	Only11      = "--protocols=netconf1.1"
	WithStartup = "--with-startup=true"
)

// A Device is netconfd with this package's modules.
type Device struct {
	// Address is where its SSH server listens.
	Address string
	// User logs in with the files id or password of Dir, and finds the host key in known_hosts there.
	User, Dir string

	tb                testing.TB
	subsystem, socket string
	greeting          sync.Mutex // one hello at a time, so that the log tells whose was taken
	tap
}

// Start runs a device until the test ends. It starts from some XML, such as GNB returns.
func Start(tb testing.TB, config string, flags ...string) *Device {
	tb.Helper()
	netconfd := need.Program(tb, "netconfd", "/usr/sbin/netconfd")
	// A socket's path must be short, and that of a test's own folder may not be.
	dir, err := os.MkdirTemp("", "netconfd")
	testkit.Must(tb, err)
	tb.Cleanup(func() { testkit.Must(tb, os.RemoveAll(dir)) })
	me, err := user.Current()
	testkit.Must(tb, err)
	d := &Device{
		User:      me.Username,
		Dir:       dir,
		tb:        tb,
		subsystem: need.Program(tb, "netconf-subsystem", "/usr/sbin/netconf-subsystem"),
		socket:    filepath.Join(dir, "socket"),
	}
	testkit.Must(tb, os.CopyFS(dir, modules))
	d.Save("startup.xml", `<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">`+config+`</config>`)
	flags = append(flags, "--modpath="+dir+":/usr/share/yuma/modules", "--startup="+filepath.Join(dir, "startup.xml"),
		"--superuser="+d.User, "--ncxserver-sockname="+d.socket, "--log="+filepath.Join(dir, "log"))
	for _, name := range []string{"me", "du", "carrier", "cell", "ru"} {
		flags = append(flags, "--module=example-"+name)
	}
	server := exec.CommandContext(tb.Context(), netconfd, flags...) //nolint:gosec // the test's own flags
	server.Dir = dir
	server.Env = []string{"HOME=" + dir}
	testkit.Must(tb, server.Start())
	tb.Cleanup(func() {
		end := server.Wait()
		if tb.Failed() {
			tb.Logf("netconfd ended with %v, and logged:\n%s", end, d.File("log"))
		}
	})
	testkit.Eventually(tb, func() error {
		if log := d.File("log"); !strings.Contains(log, "Running netconfd server") {
			return fmt.Errorf("netconfd has not started:\n%s", log)
		}
		_, err := os.Stat(d.socket)
		return err
	})
	d.serveSSH()
	return d
}

// Save writes a file of Dir.
func (d *Device) Save(name, text string) {
	testkit.Must(d.tb, os.WriteFile(filepath.Join(d.Dir, name), []byte(text), 0o600))
}

// File returns one of Dir, or nothing. The device boots from startup.xml.
func (d *Device) File(name string) string {
	text, _ := os.ReadFile(filepath.Join(d.Dir, name))
	return string(text)
}

// GNB returns the ManagedElement gnb with the GNBDUFunction du. For each id that has an NRCellDU on the air,
// and an NRSectorCarrier at some mW whose EIRP may be 30 dBm.
func GNB(milliwatts int, ids ...string) string {
	var entries strings.Builder
	for _, id := range ids {
		fmt.Fprintf(&entries, `
			<NRSectorCarrier xmlns="urn:3gpp:sa5:_3gpp-nr-nrm-nrnetwork-nrsectorcarrier"><id>%[1]s</id><attributes>
				<configuredMaxTxPower>%[2]d</configuredMaxTxPower><configuredMaxTxEIRP>30</configuredMaxTxEIRP>
			</attributes></NRSectorCarrier>
			<NRCellDU xmlns="urn:3gpp:sa5:_3gpp-nr-nrm-nrcelldu"><id>%[1]s</id><attributes>
				<administrativeState>UNLOCKED</administrativeState><cellState>ACTIVE</cellState>
			</attributes></NRCellDU>`, id, milliwatts)
	}
	return `<ManagedElement xmlns="urn:3gpp:sa5:_3gpp-common-managed-element"><id>gnb</id>` +
		`<GNBDUFunction xmlns="urn:3gpp:sa5:_3gpp-nr-nrm-gnbdufunction"><id>du</id>` + entries.String() +
		`</GNBDUFunction></ManagedElement>`
}

// RadioUnit returns the carrier tx0 with some leaves.
func RadioUnit(leaves string) string {
	return `<user-plane-configuration xmlns="urn:o-ran:uplane-conf:1.0"><tx-array-carriers><name>tx0</name>` +
		leaves + `</tx-array-carriers></user-plane-configuration>`
}
