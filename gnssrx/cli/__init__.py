"""The commands: parse, call one public function, print. The only place that exits."""
