package driver

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"sond/internal/agent/driver/netconf"
	"sond/internal/agent/endpoint"
	"sond/internal/field"
)

// NETCONFConfig says how to log in to a cell's device, and which leaves hold its power.
type NETCONFConfig struct {
	Auth          SSHAuth `json:"auth"`
	KnownHosts    string  `json:"known_hosts"`
	Timeout       string  `json:"timeout"` // of a session
	Settle        string  `json:"settle"`  // between a write and a read
	CopyToStartup bool    `json:"copy_to_startup"`

	ModelConfig
	Namespaces map[string]string `json:"namespaces"` // by the prefixes in the paths
	Unit       string            `json:"unit"`
	ReadUnit   string            `json:"read_unit"`
	CapUnit    string            `json:"cap_unit"`
}

// SSHAuth says where a user's private key or password is kept. An agent file never holds one itself.
type SSHAuth struct {
	Username     string `json:"username"`
	KeyFile      string `json:"key_file"`
	PasswordFile string `json:"password_file"`
	PasswordEnv  string `json:"password_env"`
}

func (b *Builder) newNETCONF(c *NETCONFConfig, t Target) (*netconfDriver, error) {
	device, badDevice := b.sshDevice(c, t.Device)
	timeout, badTimeout := field.Duration("timeout", c.Timeout, 30*time.Second, 500*time.Millisecond, 5*time.Minute)
	settle, badSettle := field.Duration("settle", c.Settle, 1500*time.Millisecond, 10*time.Millisecond, 10*time.Minute)
	m, badModel := c.model(t.Keys)
	if err := cmp.Or(badDevice, badTimeout, badSettle, badModel); err != nil {
		return nil, err
	}
	leaves, err := c.leaves(m, t)
	if err != nil {
		return nil, err
	}
	return &netconfDriver{
		model:         m,
		place:         b.join("netconf "+device.Address, "", 1),
		device:        device,
		leaves:        leaves,
		timeout:       timeout,
		settle:        settle,
		copyToStartup: c.CopyToStartup,
		readOnly:      t.ReadOnly,
	}, nil
}

func (b *Builder) sshDevice(c *NETCONFConfig, device string) (d netconf.Device, err error) {
	a := c.Auth
	given := slices.DeleteFunc([]string{a.KeyFile, a.PasswordFile, a.PasswordEnv}, func(s string) bool { return s == "" })
	switch {
	case a.Username == "" || len(given) != 1:
		return d, field.Errorf("auth", "needs a username, and exactly one of key_file, password_file and password_env")
	case strings.Contains(a.KeyFile, "PRIVATE KEY"):
		return d, field.Errorf("auth.key_file", "must be a file's name, and not the key itself")
	case c.KnownHosts == "":
		return d, field.Errorf("known_hosts", "is required: the file with the devices' host keys, as ssh-keyscan prints them")
	}
	d = netconf.Device{KnownHosts: b.file.Beside(c.KnownHosts), Username: a.Username}
	if a.KeyFile != "" {
		d.KeyFile = b.file.Beside(a.KeyFile)
	} else {
		d.Password = endpoint.NewSecret(a.PasswordFile, a.PasswordEnv, b.file).Read
	}
	d.Address, err = NETCONFAddress(device)
	return d, err
}

var hostName = regexp.MustCompile(`^\w[\w.-]*$`)

// NETCONFAddress returns a cell's device as HOST:PORT.
func NETCONFAddress(device string) (string, error) {
	host, port, err := net.SplitHostPort(device)
	if err != nil {
		host = strings.Trim(device, "[]")
		port = netconf.DefaultPort
	}
	_, noIP := netip.ParseAddr(host)
	number, err := strconv.ParseUint(port, 10, 16)
	if noIP != nil && !hostName.MatchString(host) || err != nil || number == 0 {
		// It is not quoted, as it may hold a password.
		return "", errors.New("must be HOST or HOST:PORT for netconf, with no user or password")
	}
	if noIP != nil {
		host = strings.ToLower(host) // as known_hosts has it
	}
	return net.JoinHostPort(host, port), nil
}

// The units of a leaf. A gain in dB is a power with an offset that only the operator knows.
const (
	unitDBm = "dBm"
	unitDB  = "dB"
	unitMW  = "mW"
)

func (c *NETCONFConfig) model(keys map[string]string) (m model, err error) {
	if err := c.checkPreset(slices.Sorted(maps.Keys(yangPresets))); err != nil {
		return m, err
	}
	preset := yangPresets[c.Preset]
	m.power.path = preset.power
	if preset.signsOf == "" || keys[preset.signsOf] != "" {
		m.signs = preset.signs
	}
	m, err = c.over(m)
	unit := c.Unit
	if c.Path == "" {
		unit = cmp.Or(unit, preset.unit)
	}
	switch {
	case err != nil:
		return m, err
	case unit == "":
		return m, field.Errorf("unit", "is required with path; choose from %s, %s and %s", unitDBm, unitDB, unitMW)
	case c.ReadPath == "" && c.ReadUnit != "":
		return m, field.Errorf("read_path", "is required with read_unit")
	case c.CapPath == "" && c.CapUnit != "":
		return m, field.Errorf("cap_path", "is required with cap_unit")
	case c.ReadUnit != "" && !strings.EqualFold(c.ReadUnit, unit):
		// What fits one unit does not fit another.
		m.inUse.scale = field.Or(c.ReadScale, 1)
		if c.ReadOffsetDB == nil && m.power.offsetDB != 0 {
			return m, field.Errorf("read_offset_db", "is required, as read_unit differs from unit; it may be 0")
		}
	}
	return m, cmp.Or(
		m.power.setUnit("", unit, c.OffsetDB),
		m.inUse.setUnit("read_", cmp.Or(c.ReadUnit, unit), cmp.Or(c.ReadOffsetDB, c.OffsetDB)),
		m.cap.setUnit("cap_", cmp.Or(c.CapUnit, unitDBm), c.CapOffsetDB),
	)
}

// setUnit takes what the parameter's keys start with, and its offset if that is given.
func (p *parameter) setUnit(prefix, unit string, offsetDB *float64) error {
	p.milliwatts = strings.EqualFold(unit, unitMW)
	switch gain := strings.EqualFold(unit, unitDB); {
	case gain && offsetDB == nil:
		return field.Errorf(prefix+"offset_db", "is required for a gain in dB: the gain at which the cell has 0 dBm")
	case p.milliwatts && p.scale < 0:
		return field.Errorf(prefix+"scale", "must be above 0 for mW")
	case !gain && !p.milliwatts && !strings.EqualFold(unit, unitDBm):
		return field.Errorf(prefix+"unit", "%s", field.Unknown("unit", unit, []string{unitDBm, unitDB, unitMW}))
	}
	return nil
}

// leaves gives the model's paths their namespaces, and the cell's keys.
func (c *NETCONFConfig) leaves(m model, t Target) (map[string]netconf.Path, error) {
	namespaces := map[string]string{}
	maps.Copy(namespaces, yangPresets[c.Preset].namespaces)
	maps.Copy(namespaces, c.Namespaces)
	if err := c.eachPath(func(path string) error { return checkYANGPath(path, namespaces) }); err != nil {
		return nil, err
	}
	leaves := map[string]netconf.Path{}
	var lists []string
	for _, path := range m.paths() {
		leaf, err := netconf.ParsePath(path, namespaces)
		if err != nil {
			return nil, field.Under("namespaces", err)
		}
		leaf.Fill(t.Keys)
		leaves[path] = leaf
		lists = append(lists, leaf.OpenLists()...)
	}
	slices.Sort(lists)
	return leaves, checkKeys(t, slices.Compact(lists), yangPresets[c.Preset].signsOf)
}

func checkYANGPath(path string, namespaces map[string]string) error {
	leaf, err := netconf.ParsePath(path, namespaces)
	if err != nil {
		return err
	}
	lists := leaf.OpenLists()
	switch {
	case leaf.Leaf() == "ssb_block_power_dbm":
		return errors.New("ssb_block_power_dbm only tells phones a power, and does not change what the cell radiates")
	case len(slices.Compact(slices.Clone(lists))) < len(lists):
		return errors.New("a cell gives each list one key; give the others their values here, as in [name=a]")
	}
	return nil
}

// checkKeys holds a cell's keys to the lists that need one, and to one that may have one.
func checkKeys(t Target, lists []string, optional string) error {
	for _, name := range slices.Sorted(maps.Keys(t.Keys)) {
		if !slices.Contains(lists, name) && name != optional {
			known := slices.DeleteFunc(append(lists, optional), func(s string) bool { return s == "" })
			return fmt.Errorf("the keys of cell %s name an %s", t.Cell, field.Unknown("list", name, known))
		}
	}
	missing := slices.DeleteFunc(lists, func(name string) bool { return strings.TrimSpace(t.Keys[name]) != "" })
	if len(missing) > 0 {
		return fmt.Errorf("cell %s needs keys for its entries, as in keys: {%s: ID}", t.Cell, strings.Join(missing, ": ID, "))
	}
	return nil
}
