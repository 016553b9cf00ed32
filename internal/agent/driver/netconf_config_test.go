package driver

import (
	"path/filepath"
	"strings"
	"testing"

	"sond/internal/yamlfile"
)

const nr, radioUnit = "preset: 3gpp-nr", "preset: o-ran-ru, offset_db: 37.5"

var tx0 = map[string]string{"tx-array-carriers": "tx0"}

func carrier(id string) map[string]string {
	return map[string]string{"ManagedElement": "gnb", "GNBDUFunction": "du", "NRSectorCarrier": id}
}

func netconfKeys(dir, keys string) (*NETCONFConfig, *Builder, error) {
	file, err := yamlfile.Parse(filepath.Join(dir, "agent.yaml"), "{"+keys+"}")
	if err != nil {
		return nil, nil, err
	}
	c, err := yamlfile.Decode[NETCONFConfig](file)
	return c, NewBuilder(file), err
}

func newNETCONF(dir, keys string, t Target) (*netconfDriver, error) {
	c, builder, err := netconfKeys(dir, keys)
	if err != nil {
		return nil, err
	}
	return builder.newNETCONF(c, t)
}

func TestFaultsInNETCONFsKeysAreNamed(t *testing.T) {
	const login = "known_hosts: k, auth: {username: u, key_file: id}, "
	const own = login + "unit: dBm, namespaces: {p: 'urn:p'}, path: "
	for keys, want := range map[string]string{
		nr + ", auth: {username: u, key_file: id}":                  "known_hosts: is required",
		nr + ", auth: {key_file: id}":                               "auth: needs a username",
		nr + ", auth: {username: u, key_file: id, password_env: P}": "exactly one of",
		login + "unit: mW":                                          "preset: is required",
		login + "preset: 3gpp":                                      "unknown preset",
		login + "preset: o-ran-ru":                                  "offset_db: is required for a gain in dB",
		login + nr + ", unit: watts":                                "unit: unknown unit",
		login + nr + ", path: '/me:a/b'":                            "unit: is required with path",
		login + nr + ", scale: -1":                                  "scale: must be above 0 for mW",
		login + nr + ", cap_unit: mW":                               "cap_path: is required",
		login + nr + ", on_air_value: UP":                           "on_air_path: is required",
		login + nr + ", namespaces: {du: ''}":                       `namespaces: the prefix "du"`,
		login + radioUnit:                                           `the keys of cell c name an unknown list "GNBDUFunction"`,
		login + nr + ", read_path: '/me:a[id]/b'":                   "cell c needs keys for its entries, as in keys: {a: ID}",
		own + "'/a/b'":                                              "path: a needs a prefix",
		own + "'/q:a/b'":                                            `path: the prefix "q" is not under namespaces`,
		own + "'p:a.b'":                                             `path: "p:a.b" is not the rest of a path`,
		own + "'/p:a[id=]/b'":                                       `"[id=]/b" is not the rest`,
		own + "'/p:a[id]'":                                          "must end in a leaf",
		own + "'/p:a[x][y]/b'":                                      "a cell gives each list one key",
		own + "'/p:a/ssb_block_power_dbm'":                          "does not change what the cell radiates",
		login + radioUnit + ", read_path: '/up:a', read_unit: dBm":  "read_offset_db: is required",
	} {
		_, err := newNETCONF("", keys, Target{Cell: "c", Device: "localhost", Keys: carrier("1")})
		wantError(t, err, want)
	}
}

func TestADevicesAddressMayLeaveOutThePort(t *testing.T) {
	for device, want := range map[string]string{
		"DU.example.net": "du.example.net:830", "192.0.2.1:2830": "192.0.2.1:2830",
		"2001:db8::1": "[2001:db8::1]:830", "[2001:db8::1]": "[2001:db8::1]:830", "[fe80::1%Eth0]:22": "[fe80::1%Eth0]:22",
		"du:0": "", "du:ssh": "", "ssh://du": "", "root:sesame@du": "", "root@du": "", "a b": "",
	} {
		got, err := NETCONFAddress(device)
		if got != want || (err != nil) != (want == "") || err != nil && strings.Contains(err.Error(), "sesame") {
			t.Errorf("%s gave %q, %v; want %q", device, got, err, want)
		}
	}
}
