package main

const getAndSet = "local old = redis.call('GET', KEYS[1]) redis.call('SET', KEYS[1], ARGV[1]) return old"

// evaluated runs a small script by its SHA-1, on random keys.
func evaluated(name string, requests, pipeline int) step {
	return func(s *server) ([]figure, error) {
		sha, err := s.do("SCRIPT", "LOAD", getAndSet)
		if err != nil {
			return nil, err
		}
		return s.drive(load{name, requests, pipeline, []string{"EVALSHA", sha.Text, "1", "key:__rand_int__", value}})
	}
}
