//go:build unix

package test

import (
	"encoding/xml"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sond/internal/agent/driver/netconftest"
	"sond/internal/testkit"
)

// carrierOffsetDB puts the site's powers, -25 to -10 dBm, at 31 to 1000 mW.
const carrierOffsetDB = 40

const netconfDriver = `netconf:
        auth: {username: %s, password_file: %[2]s/password}
        known_hosts: %[2]s/known_hosts
        preset: 3gpp-nr
        offset_db: %d
        settle: 10ms`

func TestFromNetconfdAndHistogramFilesThePowerConvergesInsideTheGuards(t *testing.T) {
	t.Parallel()
	gnb := netconftest.Start(t, netconftest.GNB(316, "a", "b"))
	w := newWalk(t)
	radiateWhatIsWritten(w, gnb)
	w.page = regexp.MustCompile(`genieacs:\n.*\n.*tr196-lte`).
		ReplaceAllString(w.page, fmt.Sprintf(netconfDriver, gnb.User, gnb.Dir, carrierOffsetDB))
	w.page = regexp.MustCompile(`device: \S+-(\w),`).ReplaceAllString(w.page,
		`device: "`+gnb.Address+`", keys: {ManagedElement: gnb, GNBDUFunction: du, NRSectorCarrier: $1, NRCellDU: $1},`)
	const wrongPassword = "open barley"
	w.follow()

	// The agent reads its password for each session, so it meets a wrong one for a while.
	gnb.Save("password", wrongPassword)
	_, err := w.agent.await("cannot read the power", 1)
	testkit.Must(t, err)
	gnb.Save("password", netconftest.Password)
	w.converge()

	spool, err := os.ReadFile(filepath.Join(w.Dir, "spool", "spool.db"))
	testkit.Must(t, err)
	for place, text := range map[string]string{
		"the agent's log": string(w.agent.raw),
		"its spool":       string(spool),
		"the history":     outputOf(t, w.Dir, "sond", "history", "office", "--json"),
	} {
		if strings.Contains(text, netconftest.Password) || strings.Contains(text, wrongPassword) {
			t.Errorf("a password is in %s", place)
		}
	}
}

// radiateWhatIsWritten has the building follow the device's running configuration, as each edit ends.
func radiateWhatIsWritten(w *walk, gnb *netconftest.Device) {
	operator := gnb.Operator()
	var edited string
	gnb.Listen(func(request string) {
		if strings.Contains(request, "<edit-config>") {
			edited = request
		}
		if !strings.Contains(request, "<unlock>") {
			return
		}
		var running struct {
			Carriers []struct {
				ID         string  `xml:"id"`
				Milliwatts float64 `xml:"attributes>configuredMaxTxPower"`
			} `xml:"data>ManagedElement>GNBDUFunction>NRSectorCarrier"`
		}
		reply := operator.Ask("<get-config><source><running/></source></get-config>")
		if err := xml.Unmarshal([]byte(reply), &running); err != nil || len(running.Carriers) != 2 {
			w.t.Errorf("the device has %s: %v", reply, err)
		}
		for _, c := range running.Carriers {
			if strings.Contains(edited, "<id>"+c.ID+"</id>") {
				w.Radiate(c.ID, int(math.Round(10*math.Log10(c.Milliwatts)))-carrierOffsetDB+pageOffsetDB)
			}
		}
	})
}
