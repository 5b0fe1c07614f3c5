package command

func streamCommands() family { return family{} }
