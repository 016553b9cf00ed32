//go:build unix

package driver

import (
	"context"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"sond/internal/agent/driver/netconf"
	"sond/internal/agent/driver/netconftest"
	"sond/internal/testkit"
)

// A bench is netconfd, with the means to make drivers for it.
type bench struct {
	*netconftest.Device
	t *testing.T
}

func newBench(t *testing.T, config string, flags ...string) bench {
	return bench{netconftest.Start(t, config, flags...), t}
}

func (b bench) driver(keys string, entries map[string]string) *netconfDriver {
	b.t.Helper()
	if !strings.Contains(keys, "auth:") {
		keys += ", auth: {username: USER, key_file: id}"
	}
	keys = strings.ReplaceAll(keys, "USER", b.User) + ", known_hosts: known_hosts, settle: 10ms"
	n, err := newNETCONF(b.Dir, keys, Target{Device: b.Address, Keys: entries})
	testkit.Must(b.t, err)
	return n
}

func (b bench) wantPower(n *netconfDriver, dbm float64) {
	b.t.Helper()
	if got, err := n.Read(b.t.Context()); err != nil || got != (Reading{OnAir: true, DBm: dbm}) {
		b.t.Errorf("read %+v, %v; want %g dBm", got, err, dbm)
	}
}

// inSession goes past the driver, and so needs a timeout of its own.
func (b bench) inSession(n *netconfDriver, work func(*netconf.Session) error) error {
	ctx, cancel := context.WithTimeout(b.t.Context(), testkit.Patience)
	defer cancel()
	return n.device.InSession(ctx, work)
}

// leaf returns a path's text on the device.
func (b bench) leaf(n *netconfDriver, path string) (text string) {
	b.t.Helper()
	testkit.Must(b.t, b.inSession(n, func(s *netconf.Session) (err error) {
		text, _, err = s.Get(b.t.Context(), n.leaves[path])
		return err
	}))
	return text
}

// put changes a leaf, as someone else would.
func (b bench) put(n *netconfDriver, path, text string) {
	b.t.Helper()
	testkit.Must(b.t, b.inSession(n, func(s *netconf.Session) error {
		return s.Set(b.t.Context(), n.leaves[path], text)
	}))
}

// operations returns a function that gives the names of the requests since it was last called.
func (b bench) operations() func() string {
	var mu sync.Mutex
	var sent string
	b.Listen(func(text string) {
		mu.Lock()
		defer mu.Unlock()
		sent += text
	})
	return func() string {
		mu.Lock()
		defer mu.Unlock()
		var names []string
		for _, match := range regexp.MustCompile(`<rpc [^>]*><([\w-]+)`).FindAllStringSubmatch(sent, -1) {
			names = append(names, match[1])
		}
		sent = ""
		return strings.Join(names, " ")
	}
}

func TestNETCONFSetsACarrierInEitherStoreAndEitherFraming(t *testing.T) {
	const direct, committed = "get lock edit-config unlock close-session", "get lock edit-config commit unlock close-session"
	for _, c := range []struct {
		flags []string
		want  string
	}{
		{[]string{netconftest.Only10}, committed},
		{[]string{netconftest.Only11}, committed},
		{[]string{netconftest.Only10, netconftest.Running}, direct},
		{[]string{netconftest.Running}, direct},
	} {
		t.Run(fmt.Sprint(c.flags), func(t *testing.T) {
			b := newBench(t, netconftest.GNB(100, "1", "2"), c.flags...)
			n := b.driver(nr, carrier("2"))
			b.wantPower(n, 20)
			sent := b.operations()
			testkit.Must(t, n.Set(t.Context(), 15))
			if got := sent(); got != c.want {
				t.Errorf("it sent %s, want %s", got, c.want)
			}
			if got := b.leaf(n, n.power.path); got != "31" {
				t.Errorf("the device has %s mW", got)
			}
			b.wantPower(n, 15)
			b.wantPower(b.driver(nr, carrier("1")), 20)
		})
	}
}

func TestNETCONFSetsARadioUnitsGainAndKnowsWhenItSleeps(t *testing.T) {
	b := newBench(t, netconftest.RadioUnit("<gain>27.5</gain><active>ACTIVE</active>"))
	n := b.driver(radioUnit, tx0)
	b.wantPower(n, -10)
	testkit.Must(t, n.Set(t.Context(), -12.25))
	if got := b.leaf(n, n.power.path); !strings.HasPrefix(got, "25.25") {
		t.Errorf("the gain is %s", got)
	}
	b.put(n, txCarrier+"/active", "SLEEP")
	if got, err := n.Read(t.Context()); err != nil || got != (Reading{Idle: true, DBm: -12.25}) {
		t.Errorf("asleep, it read %+v, %v", got, err)
	}
}

func TestAnNRCellIsOffTheAirIfAnyOfItsStatesSaysSo(t *testing.T) {
	b := newBench(t, netconftest.GNB(100, "1"), netconftest.Only10)
	keys := carrier("1")
	keys["NRCellDU"] = "1"
	n := b.driver(nr, keys)
	for leaf, off := range map[string]string{
		"administrativeState": "LOCKED", "operationalState": "DISABLED", "cellState": "IDLE",
	} {
		b.wantPower(n, 20)
		b.put(n, nrCell+"/"+leaf, off)
		if got, err := n.Read(t.Context()); err != nil || got.OnAir {
			t.Errorf("with %s %s, it read %+v, %v", leaf, off, got, err)
		}
		for _, s := range n.signs {
			b.put(n, s.path, s.onAir)
		}
	}
}

func TestAMistypedKeyMakesNoEntry(t *testing.T) {
	for _, flags := range [][]string{{netconftest.Only10}, {netconftest.Only10, netconftest.Running}} {
		b := newBench(t, netconftest.GNB(100, "1", "2"), flags...)
		for list, want := range map[string]string{
			"NRSectorCarrier": `it has no NRSectorCarrier "x", only "1", "2"`,
			"GNBDUFunction":   `it has no GNBDUFunction "x", only "du"`,
			"ManagedElement":  `it has no ManagedElement "x", only "gnb"`,
		} {
			keys := carrier("1")
			keys[list] = "x"
			n := b.driver(nr, keys)
			wantError(t, n.Set(t.Context(), 10), want)
			// The edit itself is refused too, should an entry go between the reading and the lock.
			wantError(t, b.inSession(n, func(s *netconf.Session) error {
				return s.Set(t.Context(), n.leaves[n.power.path], "10")
			}), "edit-config failed: data-missing")
			_, err := n.Read(t.Context())
			wantError(t, err, want)
		}
	}
}

func TestAKeyStaysText(t *testing.T) {
	b := newBench(t, netconftest.GNB(100, "1", "a&amp;b&lt;/id&gt;]]&gt;]]&gt;Süd"), netconftest.Only10)
	n := b.driver(nr, carrier("a&b</id>]]>]]>Süd"))
	testkit.Must(t, n.Set(t.Context(), 10))
	b.wantPower(n, 10)
	b.wantPower(b.driver(nr, carrier("1")), 20)
}

func TestAPathThatLeadsToNoOneValueIsExplained(t *testing.T) {
	b := newBench(t, netconftest.GNB(100, "1", "2")+netconftest.RadioUnit("<active>ACTIVE</active>"), netconftest.Only10)
	const noKey = "/me:ManagedElement/du:GNBDUFunction/carrier:NRSectorCarrier/attributes/configuredMaxTxPower"
	for want, n := range map[string]*netconfDriver{
		"2 entries have configuredMaxTxPower":       b.driver(nr+", unit: mW, path: "+noKey, nil),
		"it has no value at " + txCarrier + "/gain": b.driver(radioUnit, tx0),
		"urn:example:other":                         b.driver(nr+", namespaces: {carrier: 'urn:example:other'}", carrier("1")),
	} {
		_, err := n.Read(t.Context())
		wantError(t, err, want)
		wantError(t, n.Set(t.Context(), 10), want)
	}
}

func TestARefusedEditSaysWhatToLookAt(t *testing.T) {
	b := newBench(t, netconftest.GNB(100, "1"))
	const noKey = "/me:ManagedElement/du:GNBDUFunction/carrier:NRSectorCarrier/attributes/configuredMaxTxPower"
	wantError(t, b.driver(nr+", unit: mW, path: "+noKey, nil).Set(t.Context(), 10), "every key of each list")
	wantError(t, b.driver(nr, carrier("1")).Set(t.Context(), 50), "for the value 100000")
}

func TestARefusedValueLeavesNoLockAndNoEdit(t *testing.T) {
	b := newBench(t, netconftest.GNB(100, "1"))
	n := b.driver(nr, carrier("1"))
	sent := b.operations()
	wantError(t, n.Set(t.Context(), 50), "edit-config failed: invalid-value")
	if got := sent(); got != "get lock edit-config discard-changes unlock close-session" {
		t.Errorf("it sent %s", got)
	}
	b.wantPower(n, 20)
	testkit.Must(t, n.Set(t.Context(), 10))
}

func TestSomeoneElsesLockOrEditsAreLeftAlone(t *testing.T) {
	const edit = `<edit-config><target><candidate/></target><config>%s</config></edit-config>`
	for _, c := range []struct{ store, request, want string }{
		{netconftest.Running, "<lock><target><running/></target></lock>", "lock failed: lock-denied"},
		{"--target=candidate", "<lock><target><candidate/></target></lock>", "holds the lock"},
		{"--target=candidate", "<lock><target><running/></target></lock>", "commit failed: in-use"},
		{"--target=candidate", fmt.Sprintf(edit, netconftest.GNB(1000, "2")), "someone else may be editing the candidate"},
	} {
		b := newBench(t, netconftest.GNB(100, "1", "2"), c.store)
		other := b.Operator()
		other.Ask(c.request)
		n := b.driver(nr, carrier("1"))
		wantError(t, n.Set(t.Context(), 10), c.want)
		b.wantPower(n, 20)
		b.wantPower(b.driver(nr, carrier("2")), 20)
		if strings.HasPrefix(c.request, "<edit") {
			other.Ask("<commit/>")
			b.wantPower(b.driver(nr, carrier("2")), 30)
		}
	}
}

func TestAWriteThatIsCalledOffBeforeItsCommitNeverHappens(t *testing.T) {
	b := newBench(t, netconftest.GNB(100, "1", "2"))
	n := b.driver(nr, carrier("1"))
	ctx, callOff := context.WithCancel(t.Context())
	defer callOff()
	b.Listen(func(text string) {
		if strings.Contains(text, "<edit-config>") {
			callOff()
		}
	})
	wantError(t, n.Set(ctx, 10), "context canceled")
	// Nor does the next commit carry it.
	testkit.Eventually(t, func() error { return b.driver(nr, carrier("2")).Set(t.Context(), 10) })
	b.wantPower(n, 20)
}

func TestADeviceThatStopsAnsweringTimesOut(t *testing.T) {
	b := newBench(t, netconftest.GNB(100, "1"))
	b.Listen(func(string) { <-t.Context().Done() })
	_, err := b.driver(nr+", timeout: 500ms", carrier("1")).Read(t.Context())
	wantError(t, err, "the session was not over within the timeout of 500ms")
}

func TestCarriersOfOneDeviceTakeTurnsForTheLock(t *testing.T) {
	ids := []string{"1", "2", "3", "4"}
	b := newBench(t, netconftest.GNB(100, ids...), netconftest.Only10)
	c, builder, err := netconfKeys(b.Dir, nr+", known_hosts: known_hosts, settle: 10ms, auth: {key_file: id, username: "+b.User+"}")
	testkit.Must(t, err)
	var drivers []*netconfDriver
	for _, id := range ids {
		n, err := builder.newNETCONF(c, Target{Device: b.Address, Keys: carrier(id)})
		testkit.Must(t, err)
		drivers = append(drivers, n)
	}
	var all sync.WaitGroup
	for i, n := range drivers {
		all.Go(func() {
			if err := n.Set(t.Context(), float64(10+i)); err != nil {
				t.Error(err)
			}
			b.wantPower(n, float64(10+i))
		})
	}
	all.Wait()
}

func TestNETCONFWritesNothingAboveTheCapOrWhenItOnlyWatches(t *testing.T) {
	b := newBench(t, netconftest.GNB(100, "1"), netconftest.Only10)
	eirp := strings.Replace(yangPresets["3gpp-nr"].power, "Power", "EIRP", 1)
	n := b.driver(nr+", cap_offset_db: 5, cap_path: '"+eirp+"'", carrier("1"))
	if got, err := n.Read(t.Context()); err != nil || got.CapDBm == nil || *got.CapDBm != 25 {
		t.Errorf("it read %+v, %v", got, err)
	}
	b.put(n, eirp, "26")
	sent := b.operations()
	wantError(t, n.Set(t.Context(), 25), "25 dBm is above the device's cap of 21 dBm")
	_, _, err := n.Check(t.Context())
	testkit.Must(t, err)
	n.readOnly = true
	wantError(t, n.Set(t.Context(), 10), "watch_only")
	if got := sent(); strings.NewReplacer("get", "", "close-session", "", " ", "").Replace(got) != "" {
		t.Errorf("it sent %s", got)
	}
}

func TestNETCONFTellsThePowerInUseFromTheOneThatIsSaved(t *testing.T) {
	b := newBench(t, netconftest.RadioUnit("<gain>27.5</gain><active>ACTIVE</active><measured-tenths>-100</measured-tenths>"))
	_, doubts, err := b.driver(radioUnit, tx0).Check(t.Context())
	if err != nil || len(doubts) != 1 || !strings.Contains(doubts[0], "proves nothing") {
		t.Errorf("with no read_path, it doubts %q, %v", doubts, err)
	}
	n := b.driver(radioUnit+", read_unit: dBm, read_scale: 10, read_offset_db: 0, read_path: '"+txCarrier+"/measured-tenths'", tx0)
	testkit.Must(t, n.Set(t.Context(), -5))
	got, doubts, err := n.Check(t.Context())
	if err != nil || got.DBm != -10 || got.SavedDBm == nil || *got.SavedDBm != -5 || doubts != nil {
		t.Errorf("it read %+v, and doubts %q, %v", got, doubts, err)
	}
}

func TestAWriteIsCopiedToStartupOnlyIfAsked(t *testing.T) {
	b := newBench(t, netconftest.GNB(100, "1"), netconftest.WithStartup)
	n := b.driver(nr, carrier("1"))
	testkit.Must(t, n.Set(t.Context(), 10))
	_, doubts, err := n.Check(t.Context())
	if err != nil || !strings.Contains(fmt.Sprint(doubts), "forgets a write") || !strings.Contains(b.File("startup.xml"), ">100<") {
		t.Errorf("it doubts %q, %v, and boots from %s", doubts, err, b.File("startup.xml"))
	}
	testkit.Must(t, b.driver(nr+", copy_to_startup: true", carrier("1")).Set(t.Context(), 30))
	if got := b.File("startup.xml"); !strings.Contains(got, ">1000<") {
		t.Errorf("it boots from %s", got)
	}
}

func TestAnUnknownHostGetsNoPassword(t *testing.T) {
	b := newBench(t, netconftest.GNB(100, "1"), netconftest.Only10)
	var heard atomic.Bool
	b.Listen(func(string) { heard.Store(true) })
	n := b.driver(nr+", auth: {username: USER, password_file: password}", carrier("1"))
	known := b.File("known_hosts")
	host, key, _ := strings.Cut(known, " ")
	const otherKey = " ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEB\n"
	for text, want := range map[string]string{
		"":                             "is not in " + b.Dir,
		"127.0.0.1 " + key:             "`ssh-keyscan -p ",
		"# a note\n" + host + otherKey: "known_hosts:2; another machine may be answering",
		known + "@revoked * " + key:    "key is revoked",
	} {
		b.Save("known_hosts", text)
		_, err := n.Read(t.Context())
		wantError(t, err, want)
	}
	if heard.Load() {
		t.Error("the device heard from it")
	}
	b.Save("known_hosts", known)
	b.wantPower(n, 20)
}

func TestKeysAndKnownHostsAreReadAsWindowsSavesThem(t *testing.T) {
	b := newBench(t, netconftest.GNB(100, "1"), netconftest.Only10)
	for _, name := range []string{"id", "known_hosts"} {
		utf16 := "\xff\xfe"
		for _, c := range "  " + strings.ReplaceAll(b.File(name), "\n", " \r\n  ") {
			utf16 += string(c) + "\x00"
		}
		b.Save(name, utf16)
	}
	b.wantPower(b.driver(nr, carrier("1")), 20)
}

func TestNoPasswordOrKeyIsInAnError(t *testing.T) {
	b := newBench(t, netconftest.GNB(100, "1"), netconftest.Only10)
	const secret = "Zq7Zq7Zq7Zq7" //nolint:gosec // it opens nothing
	key := b.File("id")
	t.Setenv("RADIO_PASSWORD", secret)
	for _, c := range []struct{ auth, file, text, want string }{
		{"password_env: RADIO_PASSWORD", "unused", "", "did not let user"},
		{"password_file: wrong", "wrong", secret + "\n" + secret, "on one line"},
		{"key_file: wrong", "wrong", secret, "holds no private key"},
		{"key_file: wrong", "wrong", strings.ReplaceAll(key, "OPENSSH", secret), "holds no private key"},
		{"key_file: wrong", "wrong", netconftest.LockedKey(t), "has a passphrase"},
		{"key_file: id", "known_hosts", "@revoked @" + secret + "\n" + key, "has no line with a host"},
	} {
		b.Save(c.file, c.text)
		_, err := b.driver(nr+", auth: {username: USER, "+c.auth+"}", carrier("1")).Read(t.Context())
		wantError(t, err, c.want)
		if text := fmt.Sprint(err); strings.Contains(text, secret) || strings.Contains(text, strings.Split(key, "\n")[2]) {
			t.Errorf("it gave a secret away: %s", text)
		}
	}
}
