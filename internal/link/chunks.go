package link

import (
	"context"
	"errors"
	"io"
	"slices"

	sonv1 "sond/api/proto/son/v1"
)

// ChunkBytes is the most of an archive that one message carries.
const ChunkBytes = 256 << 10

// A ChunkWriter sends what is written to it as the messages of a stream. It may keep each chunk.
type ChunkWriter func(chunk []byte) error

func (send ChunkWriter) Write(p []byte) (n int, err error) {
	for chunk := range slices.Chunk(p, ChunkBytes) {
		if err := send(slices.Clone(chunk)); err != nil {
			return n, err
		}
		n += len(chunk)
	}
	return n, nil
}

// A Chunk is a message with a part of an archive.
type Chunk interface{ GetChunk() []byte }

// ChunkReader reads the messages of a stream, whose end receive reports as [io.EOF].
func ChunkReader[M Chunk](receive func() (M, error)) io.Reader {
	return &chunkReader[M]{receive: receive}
}

type chunkReader[M Chunk] struct {
	receive func() (M, error)
	left    []byte
}

func (r *chunkReader[M]) Read(p []byte) (int, error) {
	for len(r.left) == 0 {
		m, err := r.receive()
		if err != nil {
			return 0, err
		}
		r.left = m.GetChunk()
	}
	n := copy(p, r.left)
	r.left = r.left[n:]
	return n, nil
}

// Import sends an export to a controller, and returns the name of its site.
func Import(ctx context.Context, client sonv1.AdminServiceClient, export io.Reader) (site string, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := client.ImportSite(ctx)
	if err != nil {
		return "", err
	}
	// EOF only says that the stream has ended; its reply says why.
	send := ChunkWriter(func(chunk []byte) error { return stream.Send(&sonv1.ImportSiteRequest{Chunk: chunk}) })
	if _, err := io.Copy(send, export); err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	reply, err := stream.CloseAndRecv()
	return reply.GetName(), err
}
