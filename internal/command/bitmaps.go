package command

func bitmapCommands() family { return family{} }
