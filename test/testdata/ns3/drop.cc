// One drop of phones in and around an office, on ns-3's LTE stack.
//
// The office has two closed-access cells, west and east, and shares their carrier with a macro cell. Every phone is
// switched on, and picks a cell by itself. The program then prints a line for each:
//
//	member|outsider  west|east|macro|none  RSRP in dBm  SINR in dB
//
// The drop's number alone decides the phones' places and their shadowing, so it can be repeated at other powers.

#include <ns3/buildings-module.h>
#include <ns3/core-module.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/lte-helper.h>
#include <ns3/lte-ue-net-device.h>
#include <ns3/lte-ue-phy.h>
#include <ns3/lte-ue-rrc.h>
#include <ns3/mobility-helper.h>
#include <ns3/point-to-point-epc-helper.h>

#include <cmath>
#include <cstdio>
#include <vector>

using namespace ns3;

namespace {

// The scene, in metres.
const Box office(0, 60, 0, 20, 0, 3);
const Box pavement(-10, 70, -20, -5, 0, 3);
const Vector westAt(14, 7, 2.5);
const Vector eastAt(43, 15, 2.5);
const Vector macroAt(-120, 260, 30);
constexpr int roomsAlong = 4;
constexpr int roomsAcross = 2;
constexpr double phoneHeight = 1.5;

constexpr double macroDbm = 46;
constexpr int resourceBlocks = 6;
constexpr uint32_t closedGroup = 1;

// Phones measure for 200 ms, and one that first finds a closed cell needs a second try.
constexpr double seconds = 0.3;

// The cells, by the identity that ns-3 gives them in the order of their making. 0 is no cell.
const char* const cellNames[] = {"none", "macro", "west", "east"};

struct Phone {
  bool member;
  uint16_t cell = 0;
  double rsrpDbm = 0;
  double sinrDb = 0;

  void Selected(uint64_t /*imsi*/, uint16_t cellId) { cell = cellId; }

  void Measured(uint16_t cellId, uint16_t /*rnti*/, double rsrpWatts, double sinr, uint8_t /*carrier*/) {
    if (cellId == cell) {
      rsrpDbm = 10 * std::log10(rsrpWatts) + 30;
      sinrDb = 10 * std::log10(sinr);
    }
  }
};

Ptr<Node> NodeAt(const Vector& position) {
  auto node = CreateObject<Node>();
  MobilityHelper().Install(node);
  node->GetObject<MobilityModel>()->SetPosition(position);
  BuildingsHelper::Install(node);
  return node;
}

void AddOffice() {
  auto building = CreateObject<Building>();
  building->SetBoundaries(office);
  building->SetBuildingType(Building::Office);
  building->SetExtWallsType(Building::ConcreteWithoutWindows);
  building->SetNRoomsX(roomsAlong);
  building->SetNRoomsY(roomsAcross);
}

Ptr<LteHelper> NewNetwork() {
  // With no traffic, a SINR that is taken from the data channel would show no interference.
  Config::SetDefault("ns3::LteHelper::UsePdschForCqiGeneration", BooleanValue(false));
  // The default has room for too few phones in a cell.
  Config::SetDefault("ns3::LteEnbRrc::SrsPeriodicity", UintegerValue(160));
  auto lte = CreateObject<LteHelper>();
  lte->SetEpcHelper(CreateObject<PointToPointEpcHelper>());
  lte->SetAttribute("PathlossModel", StringValue("ns3::HybridBuildingsPropagationLossModel"));
  lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(resourceBlocks));
  lte->SetEnbDeviceAttribute("UlBandwidth", UintegerValue(resourceBlocks));
  return lte;
}

void AddCell(Ptr<LteHelper> lte, const Vector& position, double dbm, bool closed) {
  Config::SetDefault("ns3::LteEnbPhy::TxPower", DoubleValue(dbm));
  lte->SetEnbDeviceAttribute("CsgId", UintegerValue(closed ? closedGroup : 0));
  lte->SetEnbDeviceAttribute("CsgIndication", BooleanValue(closed));
  lte->InstallEnbDevice(NodeAt(position));
}

// AddPhone switches a phone on, and has it keep what it finds.
void AddPhone(Ptr<LteHelper> lte, const Vector& position, Phone* phone) {
  auto node = NodeAt(position);
  auto device = DynamicCast<LteUeNetDevice>(lte->InstallUeDevice(node).Get(0));
  device->SetCsgId(phone->member ? closedGroup : 0);
  InternetStackHelper().Install(node);
  lte->Attach(device);
  device->GetRrc()->TraceConnectWithoutContext("InitialCellSelectionEndOk", MakeCallback(&Phone::Selected, phone));
  device->GetPhy()->TraceConnectWithoutContext("ReportCurrentCellRsrpSinr", MakeCallback(&Phone::Measured, phone));
}

}  // namespace

int main(int argc, char* argv[]) {
  uint32_t drop = 1;
  uint32_t members = 0;
  uint32_t outsiders = 0;
  double westDbm = 0;
  double eastDbm = 0;
  CommandLine flags;
  flags.AddValue("drop", "the seed of the phones", drop);
  flags.AddValue("members", "how many phones are in the office", members);
  flags.AddValue("outsiders", "how many are on the pavement", outsiders);
  flags.AddValue("west", "the west cell's power, in dBm", westDbm);
  flags.AddValue("east", "the east cell's power, in dBm", eastDbm);
  flags.Parse(argc, argv);
  RngSeedManager::SetRun(drop);

  auto random = CreateObject<UniformRandomVariable>();
  AddOffice();
  auto lte = NewNetwork();
  AddCell(lte, macroAt, macroDbm, false);
  AddCell(lte, westAt, westDbm, true);
  AddCell(lte, eastAt, eastDbm, true);

  std::vector<Phone> phones(members + outsiders);
  for (uint32_t i = 0; i < phones.size(); i++) {
    phones[i].member = i < members;
    const Box& area = phones[i].member ? office : pavement;
    const double x = random->GetValue(area.xMin, area.xMax);
    const double y = random->GetValue(area.yMin, area.yMax);
    AddPhone(lte, Vector(x, y, phoneHeight), &phones[i]);
  }

  Simulator::Stop(Seconds(seconds));
  Simulator::Run();
  for (const Phone& phone : phones) {
    const char* kind = phone.member ? "member" : "outsider";
    std::printf("%s %s %.2f %.2f\n", kind, cellNames[phone.cell], phone.rsrpDbm, phone.sinrDb);
  }
  Simulator::Destroy();
}
