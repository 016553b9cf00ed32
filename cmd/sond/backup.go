package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/field"
	"sond/internal/link"
	"sond/internal/store"
	"sond/internal/store/archive"
)

func backupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Copy the whole store of a running controller to a file",
		Long: `Copy the whole store of a running controller to a new file, or with - to standard
output, and check every record. The file holds the fleet's keys: keep it secret.`,
		Example: "  sond backup sond-monday.backup",
		Args:    cli.Args(1, 1),
	}
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		stream, err := c.Backup(ctx, &sonv1.BackupRequest{})
		if err != nil {
			return err
		}
		return download(cmd, args[0], link.ChunkReader(stream.Recv))
	})
}

func exportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "export SITE FILE",
		Short:   "Copy one site to a file, with what it has learned",
		Example: "  sond export warehouse warehouse.export",
		Args:    cli.Args(2, 2),
	}
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		stream, err := c.ExportSite(ctx, &sonv1.ExportSiteRequest{Name: args[0]})
		if err != nil {
			return err
		}
		return download(cmd, args[1], link.ChunkReader(stream.Recv))
	})
}

// download saves an archive, and checks it as it comes.
func download(cmd *cobra.Command, path string, from io.Reader) error {
	var sum archive.Summary
	err := writeSecret(cmd, path, false, func(w io.Writer) error {
		a, err := archive.NewReader(io.TeeReader(from, w))
		if err == nil {
			sum, err = archive.Verify(a.Dump)
		}
		return err
	})
	if err != nil || path == "-" {
		return err
	}
	return sayf(cmd.OutOrStdout(), "wrote %s: %s", path, describeArchive(sum))
}

func describeArchive(s archive.Summary) string {
	return fmt.Sprintf("%s, in %s", field.Plural(s.Sites, "site"), field.Plural(s.Records, "record"))
}

func importCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Add the site of an export, or one of a backup, to a running controller",
		Long: `Add the site of an export to a running controller, with what it has learned. No site may have its name.
With --site, take one site from a backup, or from the store or data folder of a controller that is not running.`,
		Example: "  sond import warehouse.export\n  sond import sond-monday.backup --site warehouse",
		Args:    cli.Args(1, 1),
	}
	site := cmd.Flags().String("site", "", "the `NAME` of the site to take from a backup")
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		f, err := openExport(cmd, args[0], *site)
		if err != nil {
			return err
		}
		defer func() { _ = f.Close() }()
		name, err := link.Import(ctx, c, f)
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], explain(err))
		}
		return sayf(cmd.OutOrStdout(), "site %s: imported", name)
	})
}

// openExport opens a file that is an export, or makes one in memory of a named site in any archive or store.
func openExport(cmd *cobra.Command, path, site string) (io.ReadCloser, error) {
	if site == "" {
		return os.Open(path)
	}
	var export bytes.Buffer
	err := readRecords(cmd, path, func(_ archive.Kind, dump archive.Dump) error {
		return archive.ExtractSite(&export, dump, site)
	})
	return io.NopCloser(&export), err
}

func restoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Make a new store from a backup, in a folder or in etcd",
		Long: `Make a new store from a backup, or with - from standard input, or from the store or
data folder of a controller that is not running. It checks every record, overwrites
nothing, and leaves nothing if it fails. Credentials go on working.`,
		Example: "  sond restore sond-monday.backup --data-dir data\n  sond restore sond-monday.backup --etcd https://etcd-1:2379",
		Args:    cli.Args(1, 1),
	}
	storage := storageFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return readRecords(cmd, args[0], func(kind archive.Kind, dump archive.Dump) error {
			if kind != archive.Backup {
				return fmt.Errorf("%s is an export of one site, for 'sond import'", args[0])
			}
			cli.StopsByItself(cmd.Context())
			sum, err := storage().Restore(cmd.Context(), dump)
			if err != nil {
				return err
			}
			return sayf(cmd.OutOrStdout(), "restored %s", describeArchive(sum))
		})
	}
	return cmd
}

// readRecords reads a file, or with - standard input, until the command is interrupted.
func readRecords(cmd *cobra.Command, path string, use func(archive.Kind, archive.Dump) error) error {
	interruptible := func(kind archive.Kind, dump archive.Dump) error {
		return use(kind, func(visit func(store.Pair) error) error {
			return dump(func(p store.Pair) error { return cmp.Or(cmd.Context().Err(), visit(p)) })
		})
	}
	if path == "-" {
		return archive.Read("standard input", cmd.InOrStdin(), interruptible)
	}
	return archive.ReadFile(path, interruptible)
}

func verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify FILE",
		Short: "Check every record of a backup, an export or a store",
		Long: `Check every record of a backup, an export, or the store or data folder of a
controller that is not running, and that each site could go on from them. It
writes nothing. To check a store that is in use, or in etcd, make a backup.`,
		Args: cli.Args(1, 1),
	}
	asJSON := cli.JSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return readRecords(cmd, args[0], func(_ archive.Kind, dump archive.Dump) error {
			switch sum, err := archive.Verify(dump); {
			case err != nil:
				return err
			case *asJSON:
				return cli.PrintJSON(cmd.OutOrStdout(), sum)
			default:
				return sayf(cmd.OutOrStdout(), "%s: ok: %s", args[0], describeArchive(sum))
			}
		})
	}
	return cmd
}
