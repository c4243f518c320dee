// The AXI4-Lite register file of docs/fpga.md: twelve settings, and then four words to read.
// Writing the first starts a command. A write is refused while one runs, and so is a command that
// is not `possible`.
module registers (
    input  logic             clock,
    input  logic             reset,
    input  logic             busy,
    input  logic             possible,
    input  logic [ 4*32-1:0] findings,
    output logic [12*32-1:0] settings,
    output logic             start,
    /* verilator lint_off UNUSEDSIGNAL */  // the bytes within a word
    input  logic [      5:0] awaddr,
    input  logic [      5:0] araddr,
    /* verilator lint_on UNUSEDSIGNAL */
    input  logic             awvalid,
    output logic             awready,
    input  logic [     31:0] wdata,
    input  logic [      3:0] wstrb,
    input  logic             wvalid,
    output logic             wready,
    output logic [      1:0] bresp,
    output logic             bvalid,
    input  logic             bready,
    input  logic             arvalid,
    output logic             arready,
    output logic [     31:0] rdata,
    output logic [      1:0] rresp,
    output logic             rvalid,
    input  logic             rready
);
  localparam logic [1:0] OKAY = 0, SLVERR = 2;

  wire [3:0] written = awaddr[5:2];
  wire allowed = !busy && written < 12 && (written != 0 || possible);
  wire [16*32-1:0] all = {findings, settings};

  assign wready = awready;
  assign arready = !rvalid;
  assign rresp = OKAY;

  for (genvar i = 0; i < 12 * 4; i++) begin : bytes
    always_ff @(posedge clock)
      if (reset) settings[8*i+:8] <= 0;
      else if (awready && allowed && written == 4'(i / 4) && wstrb[i%4])
        settings[8*i+:8] <= wdata[8*(i%4)+:8];
  end

  always_ff @(posedge clock) begin
    awready <= !reset && !awready && awvalid && wvalid && !bvalid;
    start <= !reset && awready && allowed && written == 0;
    bvalid <= !reset && (awready || (bvalid && !bready));
    if (awready) bresp <= allowed ? OKAY : SLVERR;
    rvalid <= !reset && (rvalid ? !rready : arvalid);
    if (arready) rdata <= all[{araddr[5:2], 5'd0}+:32];
  end
endmodule
