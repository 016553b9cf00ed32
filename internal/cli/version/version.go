// Package version tells which build this is.
package version

import (
	"cmp"
	"runtime"
	"runtime/debug"
)

// Info describes the running program.
type Info struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

// release is set by the linker, in packages and images.
var release string

// Get returns the release, or else the version that the Go tool stamped from the repository, or "devel".
func Get() Info {
	info := Info{Version: "devel", Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" && build.Main.Version != "(devel)" {
		info.Version = build.Main.Version
	}
	info.Version = cmp.Or(release, info.Version)
	return info
}

func (i Info) String() string { return i.Version + " (" + i.Go + ", " + i.Platform + ")" }
