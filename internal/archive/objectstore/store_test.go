package objectstore_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/archive/objectstore"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/disk"
)

// service is S3 on loopback, with three names to a page.
type service struct {
	url string
	s3  http.Handler
	// front, if set, takes the requests.
	front atomic.Pointer[http.HandlerFunc]
}

// newService also hides the machine's own AWS settings from the test.
func newService(t *testing.T) *service {
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("HOME", t.TempDir())
	backend := s3mem.New()
	must(t, backend.CreateBucket("backups"))
	fake := gofakes3.New(backend).Server()
	s := &service{s3: http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Query().Has("list-type") {
			req.URL.RawQuery += "&max-keys=3"
		}
		fake.ServeHTTP(w, req)
	})}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if front := s.front.Load(); front != nil {
			(*front)(w, req)
		} else {
			s.s3.ServeHTTP(w, req)
		}
	}))
	t.Cleanup(server.Close)
	s.url = server.URL
	return s
}

func (s *service) intercept(front http.HandlerFunc) { s.front.Store(&front) }

// cut answers with the first half of the body that the headers promise.
func (s *service) cut(w http.ResponseWriter, req *http.Request) {
	whole := httptest.NewRecorder()
	s.s3.ServeHTTP(whole, req)
	for name, values := range whole.Header() {
		w.Header()[name] = values
	}
	w.Header().Set("Content-Length", fmt.Sprint(whole.Body.Len()))
	w.WriteHeader(whole.Code)
	_, _ = w.Write(whole.Body.Bytes()[:whole.Body.Len()/2])
}

func (s *service) open(t *testing.T, url string) archive.Store {
	return open(t, config.Archive{ObjectStore: url, StoreEndpoint: s.url})
}

func open(t *testing.T, settings config.Archive) archive.Store {
	store, err := objectstore.Open(settings)
	must(t, err)
	t.Cleanup(func() { store.Close() })
	return store
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) || errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("got %v, want an error with %q", err, text)
	}
}

func TestStoresAgree(t *testing.T) {
	s, ctx := newService(t), t.Context()
	for kind, store := range map[string]archive.Store{
		"s3": s.open(t, "s3://backups/some/prefix/"), "s3 root": s.open(t, "s3://backups"),
		"folder": s.open(t, "file://"+t.TempDir()+"/not/yet"), "memory": archive.NewMemory(1),
	} {
		t.Run(kind, func(t *testing.T) {
			if names, err := store.List(ctx, "a/"); err != nil || len(names) != 0 {
				t.Fatalf("an empty store lists %v, %v", names, err)
			}
			want := []string{"a/b-c/1", "a/b/0", "a/b/1", "a/b/2", "a/b/3", "a/b/4", "a/b/5", "a/é~2f/1"}
			for _, name := range append([]string{"ab/1", "a/gone"}, want...) {
				must(t, store.Put(ctx, name, []byte(name)))
			}
			must(t, errors.Join(store.Delete(ctx, "a/gone"), store.Delete(ctx, "a/gone")))
			if names, err := store.List(ctx, "a/"); err != nil || !slices.Equal(names, want) {
				t.Fatalf("listed %v, %v", names, err)
			}
			for _, name := range want {
				if data, err := store.Get(ctx, name, int64(len(name))); err != nil || string(data) != name {
					t.Fatalf("%s holds %q, %v", name, data, err)
				}
			}
			_, errGone := store.Get(ctx, "a/gone", 100)
			_, errLong := store.Get(ctx, "ab/1", 3)
			if !errors.Is(errGone, fs.ErrNotExist) || !errors.Is(errLong, archive.ErrTooLong) {
				t.Fatal(errGone, errLong)
			}
			ended, cancel := context.WithCancel(ctx)
			cancel()
			if names, err := store.List(ended, "a/"); err == nil {
				t.Fatalf("a listing that was called off gave %v", names)
			}
		})
	}
}

func TestFolderNeverShowsPartOfAnObject(t *testing.T) {
	store, data := open(t, config.Archive{ObjectStore: "file://" + t.TempDir()}), bytes.Repeat([]byte("x"), 4<<20)
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() {
		if err := store.Put(t.Context(), "a/b", data); err != nil {
			t.Error(err)
		}
	})
	for !t.Failed() {
		if got, err := store.Get(t.Context(), "a/b", 1<<30); !errors.Is(err, fs.ErrNotExist) {
			if len(got) != len(data) {
				t.Fatalf("read %d bytes, %v", len(got), err)
			}
			return
		}
	}
}

func TestUnreadableStoreIsNotAnEmptyOne(t *testing.T) {
	s, file := newService(t), filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(file, nil, 0o600))
	_, err := s.open(t, "file://"+file).List(t.Context(), "a/")
	expectError(t, err, "not a directory")
	_, err = s.open(t, "s3://missing").List(t.Context(), "a/")
	expectError(t, err, `there is no bucket "missing"`)

	store := s.open(t, "s3://backups")
	for i := range 7 {
		must(t, store.Put(t.Context(), fmt.Sprint("a/", i), []byte("data")))
	}
	for cause, fault := range map[string]http.HandlerFunc{
		"HTTP 503": func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) },
		"EOF":      s.cut,
		"web page": func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html></html>") },
	} {
		s.intercept(func(w http.ResponseWriter, req *http.Request) {
			if query := req.URL.Query(); query.Has("list-type") && !query.Has("continuation-token") {
				s.s3.ServeHTTP(w, req)
			} else {
				fault(w, req)
			}
		})
		_, err = store.List(t.Context(), "a/")
		expectError(t, err, cause)
		_, err = store.Get(t.Context(), "a/1", 100)
		expectError(t, err, cause)
	}
}

func TestUploadThatIsCutShortLeavesNothing(t *testing.T) {
	s := newService(t)
	s.intercept(func(w http.ResponseWriter, req *http.Request) {
		req.Body = io.NopCloser(io.LimitReader(req.Body, 2))
		s.s3.ServeHTTP(w, req)
	})
	store := s.open(t, "s3://backups")
	expectError(t, store.Put(t.Context(), "a/1", []byte("data")), "HTTP 400")
	if _, err := store.Get(t.Context(), "a/1", 100); !errors.Is(err, fs.ErrNotExist) {
		t.Fatal(err)
	}
}

func TestRestoreThroughErrorsAndTruncatedBodies(t *testing.T) {
	s, golden := newService(t), os.DirFS("../testdata/v1")
	store := s.open(t, "s3://backups/godwit")
	must(t, fs.WalkDir(golden, ".", func(name string, e fs.DirEntry, err error) error {
		if err != nil || e.IsDir() {
			return err
		}
		data, err := fs.ReadFile(golden, name)
		return errors.Join(err, store.Put(t.Context(), name, data))
	}))
	// Each request fails twice, in two ways, before it works.
	var mu sync.Mutex
	tries := map[string]int{}
	s.intercept(func(w http.ResponseWriter, req *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		switch tries[req.URL.String()]++; tries[req.URL.String()] {
		case 1:
			w.WriteHeader(http.StatusInternalServerError)
		case 2:
			s.cut(w, req)
		default:
			s.s3.ServeHTTP(w, req)
		}
	})
	var pauses []time.Duration
	dir, reader := &disk.Memory{}, archive.Reader{Store: store, Sleep: func(d time.Duration) { pauses = append(pauses, d) }}
	restored, err := reader.Restore(t.Context(), "eu/1", time.Time{}, dir)
	if must(t, err); restored.Bytes == 0 || len(pauses) < 4 || pauses[1] <= pauses[0] {
		t.Fatalf("restored %+v with the pauses %v", restored, pauses)
	}
}
