"""Which periodic light is born where a state starts to oscillate, and can it last beside a stable state?"""
